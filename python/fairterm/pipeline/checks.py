"""What is wrong with the groups, bases, products and profiles, as far as that shows without fitting."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl
import pyarrow as pa

from fairterm.audit.changes import change_notes
from fairterm.audit.copies import attribute_copies, rebuilt_attribute
from fairterm.audit.coverage import shares_no_issue_age, why_nothing_is_compared
from fairterm.audit.hindsight import hindsight_notes
from fairterm.audit.likely_protected import unaudited_note
from fairterm.basis.basis import Basis
from fairterm.core.errors import InputError, Problem, listing
from fairterm.core.findings import Findings
from fairterm.core.labels import UNKNOWN_GROUP, label_key
from fairterm.core.rows import arrow_table
from fairterm.core.spellings import matched
from fairterm.estimation.checks import unfitted_bases
from fairterm.estimation.plan import FittingPlan
from fairterm.experience.amounts import amount_problems
from fairterm.experience.data import People
from fairterm.experience.evidence import has_chances
from fairterm.formula.expressions import Expression
from fairterm.inputs.tables import Tables
from fairterm.pipeline.chance_checks import chance_problems
from fairterm.pipeline.given_checks import GivenBases
from fairterm.study.agreement import column_uses
from fairterm.study.model import Study
from fairterm.valuation.adjustments import parity_groups
from fairterm.valuation.occupancy import profile_rates
from fairterm.valuation.offers import LongTermOffer, Offer, offers
from fairterm.valuation.pools.assumptions import check_pool
from fairterm.valuation.projection import BLOCK_PEOPLE, rates_for


def finding_table(problems: Sequence[Problem]) -> pa.Table:
    schema = dict.fromkeys(["input", "record", "problem", "action", "message"], pa.string()) | {"size": pa.float64()}
    rows = (("study", each.record, each.problem, each.action, each.message, each.size) for each in problems)
    return arrow_table(schema, rows)


def model_problems(study: Study, plans: Sequence[FittingPlan], priced: People, tables: Tables) -> list[Problem]:
    """`plans` are for the histories and for the policies."""
    findings, unfitted = Findings(), []
    fitted, policies = (plan.experience.people for plan in plans)
    # Cells need not have the attribute.
    for people in (fitted if len(fitted) and (fitted.has_group.any() or not fitted.are_cells) else priced, policies):
        findings.problems += reference_problems(study, people, plans[0].reference_group)
    findings.problems += [
        *chance_problems(study, priced, "people to price"),
        *chance_problems(study, policies, "policies"),
    ]
    given = GivenBases.read(study, tables, plans[0].experience, priced, findings)
    for plan in (plan for plan in plans if len(plan.experience.people)):
        with_given = replace(plan, given=given.of_histories, from_tables=given.from_tables)
        unfitted += unfitted_bases(with_given, _last_priced_age(study, priced), findings)
    findings.problems += amount_problems(fitted, study.experience.amount)
    if study.products:
        findings.problems += change_notes(study, plans[0].experience)
    for place, doubt in study.unconfirmed.items():
        findings.note(place, "unconfirmed", f"Unconfirmed, {place}: {doubt} Once sure, take it out of `unconfirmed`.")
    _check_issue_year(study, unfitted, findings)
    _check_copies(study, plans, priced, findings)
    findings.problems += given.attribute_problems(study, fitted if len(fitted) else priced)
    unfitted += given.whole
    _check_covariates(study, plans, findings)
    _check_applicants(study, unfitted, priced, findings)
    to_price = {"people": priced, "policies": policies}
    for offer in offers(study):
        plan, people = offer.own(plans), to_price[offer.population]
        with findings.catching(offer.name, "cannot_price"):
            _check_adjustable(study, offer, plan.experience.people)
            _check_offer(study, offer, list(filter(offer.takes, unfitted)), people, findings)
            _check_audit(study, plan, offer, people, findings)
    described = priced if len(priced) else _with_product_columns(study, fitted)
    of_histories = [basis for basis in unfitted if basis.population == "people"]
    for name in study.profiles:
        with findings.catching(name, "cannot_project"):
            for basis in of_histories:
                profile_rates(study, basis, name, described)
    for name, pool in study.pools.items():
        with findings.catching(name, "cannot_pool"):
            if used := given.adjusted & {pool.basis, pool.experience or pool.basis}:
                raise InputError(f"pools.{name}: {listing(sorted(used))} adjusts premiums, not rates. Choose another.")
            check_pool(study, name, of_histories, described)
    return findings.problems


def _with_product_columns(study: Study, fitted: People) -> People:
    """A profile may name the columns that only products read, which cells lack."""
    if not fitted.are_cells:
        return fitted
    names = {name for _, names, _ in column_uses(study) for name in names} - fitted.covariates.columns.keys()
    return People(fitted.frame, fitted.covariates.with_columns(dict.fromkeys(names, np.zeros(len(fitted)))))


def reference_problems(study: Study, people: People, chosen: str) -> Iterator[Problem]:
    if study.protected is None or study.protected.probabilities or not len(people):
        return
    attribute, reference = study.protected.name, study.protected.reference
    groups = [group for group in people.groups.levels if group != UNKNOWN_GROUP]
    if reference is not None and (label_key(reference) != label_key(chosen) or chosen not in groups):
        message = f"protected.reference: {reference!r} is not one of the groups in {attribute!r}: {listing(groups)}."
        yield Problem(attribute, "unknown_reference", message)


def _last_priced_age(study: Study, priced: People) -> int:
    issue_ages = [*study.valuation.rate_card_ages, *(each.issue_age for each in study.profiles.values())]
    issue_ages += [pool.age for pool in study.pools.values()]
    oldest = int(priced.frame["issue_age"].to_numpy().max(initial=max(issue_ages, default=0)))
    ends = (
        min(each.max_age, min(oldest, each.oldest_issue_age) + each.term - 1) if each.term else each.max_age
        for each in study.products.values()
    )
    return max(ends, default=0)


def _check_issue_year(study: Study, fitted: list[Basis], findings: Findings) -> None:
    year = next((basis.last_year for basis in fitted if basis.uses_year), None)
    if year and study.products and not study.issue_year:
        message = f"Cover is issued in {year}, the last year observed. To change that, set `issue_year`."
        findings.note("issue_year", "issue_year_assumed", message)


def _check_copies(study: Study, plans: Sequence[FittingPlan], priced: People, findings: Findings) -> None:
    if study.attribute is None:
        return
    covariates = [name for _, names, _ in column_uses(study) for name in names]
    fitted, policies = (plan.experience.people for plan in plans)
    populations = [fitted if len(fitted) else priced, policies, *([priced] if fitted.are_cells else [])]
    copies = [problem for people in populations for problem in attribute_copies(people, study.attribute, covariates)]
    findings.problems += dict.fromkeys(copies)
    if any(problem.action == "stopped" for problem in copies):
        return
    for experience in (plan.experience for plan in plans):
        for formula in study.fitted_formulas(experience.population):
            findings.problems += rebuilt_attribute(experience.people, study.attribute, formula, experience.axes)


def _check_covariates(study: Study, plans: Sequence[FittingPlan], findings: Findings) -> None:
    for experience in (plan.experience for plan in plans if len(plan.experience.people)):
        if study.inputs.has_individuals or experience.population == "policies":
            findings.problems += hindsight_notes(study, experience)
        if study.protected is None:
            names = [name for formula in study.fitted_formulas(experience.population) for name in formula.variables]
            findings.problems += unaudited_note(experience.people, names)


def _check_audit(study: Study, plan: FittingPlan, offer: Offer, priced: People, findings: Findings) -> None:
    if study.protected is None or not len(priced) or findings.stops:
        return
    buyers, reference = offer.buyers(priced), plan.reference_group
    groups = plan.groups.memberships(buyers)
    if reason := why_nothing_is_compared(buyers.frame, groups, reference, study.audit.min_group_size):
        findings.note(offer.name, "empty_audit", f"The audit of {offer.name!r} compares no groups: {reason}")
    elif apart := shares_no_issue_age(buyers.frame, groups, reference):
        message = f"{listing(apart)} shares no issue age and state with {reference!r}, so it has no `ratio_within_age`"
        findings.note(offer.name, "no_common_age", f"{message} for {offer.name!r}.")


def _check_applicants(study: Study, unfitted: list[Basis], priced: People, findings: Findings) -> None:
    if not study.products or not len(priced):
        return
    needing = [
        basis.name for basis in unfitted if basis.population == "people" and basis.uses_attribute(study.attribute)
    ]
    is_known = priced.has_group
    if all(basis.reads_chances for basis in unfitted if basis.name in needing):
        is_known = is_known | has_chances(priced.covariates)
    if needing and study.inputs.applicants and (unknown := int((~is_known).sum())):
        by_chances = ", by any chances that they have" if has_chances(priced.covariates)[~is_known].any() else ""
        findings.note(
            "applicants",
            "priced_without_group",
            f"{unknown:,} of {len(priced):,} applicants have no {study.attribute!r}, which {listing(needing)} "
            f"would use. They get the average over the groups{by_chances}, and no transport or price parity.",
        )
    listed, ids = pl.Series(study.valuation.reserve_people, dtype=pl.String), priced.frame["person_id"]
    if absent := listed.filter(~matched(listed, ids).is_in(ids.implode())).to_list():
        message = f"valuation.reserve_people: {listing(sorted(absent))} is not among the people to price."
        findings.problems.append(Problem("reserve_people", "unknown_person", message))


def _check_adjustable(study: Study, offer: Offer, fitted: People) -> None:
    for name, settings in study.bases.items() if len(fitted) else ():
        if settings.method == "price_parity":
            parity_groups(name, offer, offer.buyers(fitted))


def _check_offer(study: Study, offer: Offer, unfitted: list[Basis], priced: People, findings: Findings) -> None:
    name, buyers = offer.name, offer.buyers(priced, unfitted)
    if not isinstance(offer, LongTermOffer):
        for basis in unfitted if len(buyers) else ():
            offer.unit_prices(basis, buyers.covariates)
        return
    condition = offer.contract.product.condition
    if condition and len(priced) and (unmatched := Expression.parse(condition).unmatched_labels(priced.covariates)):
        labels = ", ".join(f"{label!r} in {column!r}" for column, label in unmatched)
        findings.note(name, "label_never_seen", f"products.{name}.condition: no one has {labels}. Check the spelling.")
    if declined := len(priced) - len(buyers):
        findings.note(
            name, "declined", f"{declined:,} of {len(priced):,} people cannot buy {name!r}; `declined` says why."
        )
    # People who were fitted suit their own fitted bases.
    for basis in (each for each in unfitted if each.method == "given" or study.inputs.applicants):
        for start in range(0, len(buyers), BLOCK_PEOPLE):
            rates, years = rates_for(offer.contract, basis, buyers.covariates[start : start + BLOCK_PEOPLE])
            for year in range(years.max()) if basis.method == "given" else ():
                rates.by_band(year, np.flatnonzero(years > year))
