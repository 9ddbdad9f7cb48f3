"""What is wrong with the bases, products and profiles, as far as that shows without fitting."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa

from fairterm.errors import InputError, Problem, listing
from fairterm.experience.data import People
from fairterm.formula.expressions import Expression
from fairterm.inputs.tables import Tables
from fairterm.labels import UNKNOWN_GROUP, label_key, transition_label
from fairterm.pricing.eligibility import decline_reasons
from fairterm.pricing.occupancy import profile_covariates
from fairterm.pricing.valuation import BLOCK_PEOPLE, checked_rates
from fairterm.rates.basis import Basis, LogLinear
from fairterm.rates.fitting import FittingPlan, Job, group_weights
from fairterm.rates.given import given_basis, read_given
from fairterm.rows import arrow_table
from fairterm.study.model import Study

_FEW_EVENTS_PER_COEFFICIENT = 5
_FAR_BEYOND_DATA_YEARS = 15


class _Findings:
    def __init__(self) -> None:
        self.problems: list[Problem] = []

    def note(self, record: str, problem: str, message: str) -> None:
        """Keep the first note of a kind on a record: the bases would repeat it."""
        if all((known.record, known.problem) != (record, problem) for known in self.problems):
            self.problems.append(Problem(record, problem, message, "noted"))

    @contextmanager
    def catching(self, record: str, problem: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems.append(Problem(record, problem, str(error)))


def finding_table(plan: FittingPlan, priced: People, tables: Tables) -> pa.Table:
    schema = dict.fromkeys(["input", "record", "problem", "action", "message"], pa.string())
    problems = model_problems(plan, priced, tables)
    return arrow_table(schema, (("study", each.record, each.problem, each.action, each.message) for each in problems))


def model_problems(plan: FittingPlan, priced: People, tables: Tables) -> list[Problem]:
    study, fitted, findings = plan.study, plan.experience.people, _Findings()
    _check_groups(study, fitted if len(fitted) else priced, plan.reference_group, findings)
    drafts = _draft_fitted_bases(plan, findings) if len(fitted) else []
    for name, settings in study.given_bases.items():
        with findings.catching(name, "given_table"):
            given = read_given(study, settings, tables)
            drafts.append(given_basis(name, given, [fitted, priced]))
            findings.problems += given.reader.problems
    for name in study.products:
        with findings.catching(name, "cannot_price"):
            _check_product(study, name, drafts, priced, findings)
    for name in study.profiles:
        with findings.catching(name, "cannot_project"):
            _check_profile(study, name, drafts, priced if len(priced) else fitted)
    return findings.problems


def _check_groups(study: Study, people: People, chosen: str, findings: _Findings) -> None:
    if study.protected is None or not len(people):
        return
    attribute, reference = study.protected.attribute, study.protected.reference
    groups = [group for group in people.groups.levels if group != UNKNOWN_GROUP]
    if reference is not None and (label_key(reference) != label_key(chosen) or chosen not in groups):
        message = f"protected.reference: {reference!r} is not one of the groups in {attribute!r}: {listing(groups)}."
        findings.problems.append(Problem(attribute, "unknown_reference", message))
    if unknown := int((~people.has_group).sum()):
        findings.note(
            attribute,
            "unknown_group",
            f"{unknown:,} of {len(people):,} people have no {attribute!r} and form the group `unknown`. They count in "
            "exposures and unaware fits; regressions on the attribute use the others.",
        )


def _draft_fitted_bases(plan: FittingPlan, findings: _Findings) -> list[Basis]:
    """Bases with their frozen designs and all coefficients zero: enough to find out whom they cannot price."""
    study, drafts, bases = plan.study, {}, []
    known_problems = len(findings.problems)
    for name, settings in study.fitted_bases.items():
        if settings.is_aware:
            with findings.catching(name, "groups"):
                group_weights(name, settings, plan.experience.people)
    groups_are_usable = len(findings.problems) == known_problems
    for job in plan.distinct_jobs():
        if groups_are_usable or not job.is_aware:
            with findings.catching(transition_label(job.transition), "cannot_fit"):
                drafts[job] = _draft(plan, job, findings)
    for name, settings in study.fitted_bases.items():
        if all(job in drafts for job in plan.jobs(settings)) and (groups_are_usable or not settings.is_aware):
            bases.append(plan.basis(name, drafts))
    return bases


def _draft(plan: FittingPlan, job: Job, findings: _Findings) -> LogLinear:
    data, record = plan.prepare(job), transition_label(job.transition)
    findings.problems += [Problem(record, "cannot_fit", fault) for fault in data.faults(plan.study.attribute)]
    events, width = int(data.rows.events.sum()), len(data.names)
    if events < _FEW_EVENTS_PER_COEFFICIENT * width:
        findings.note(
            record, "few_events", f"{record} has {events:,} events for {width} coefficients; its rate is uncertain."
        )
    last_priced = max((product.max_age for product in plan.study.products.values()), default=0)
    if last_priced > data.ages[-1] + _FAR_BEYOND_DATA_YEARS:
        message = f"{record} is observed up to age {data.ages[-1]} but priced to {last_priced}, by extrapolation."
        findings.note(record, "extrapolated", message)
    return LogLinear(transition=job.transition, terms=data.terms, coefficients=[0.0] * width)


def _check_product(study: Study, name: str, drafts: list[Basis], priced: People, findings: _Findings) -> None:
    product = study.products[name]
    unmatched = Expression.parse(product.condition).unmatched_labels(priced.covariates) if product.condition else []
    if unmatched and len(priced):
        labels = ", ".join(f"{label!r} in {column!r}" for column, label in unmatched)
        findings.note(name, "label_never_seen", f"products.{name}.condition: no one has {labels}. Check the spelling.")
    eligible = np.flatnonzero(decline_reasons(study, product, priced).is_null())
    if declined := len(priced) - len(eligible):
        findings.note(
            name, "declined", f"{declined:,} of {len(priced):,} people cannot buy {name!r}; `declined` says why."
        )
    issue_ages = priced.frame["issue_age"].to_numpy()
    for start in range(0, len(eligible), BLOCK_PEOPLE):
        block = eligible[start : start + BLOCK_PEOPLE]
        people, ages = priced.covariates[block], range(issue_ages[block].min(), product.max_age)
        for basis in drafts:
            rates_at = checked_rates(basis, study.transition_list, people, ages)
            for age in ages if basis.method == "given" else []:
                rates_at(age, np.flatnonzero(issue_ages[block] <= age))


def _check_profile(study: Study, name: str, drafts: list[Basis], people: People) -> None:
    ages = range(study.profiles[name].issue_age, study.profiles[name].max_age + 1)
    for basis in drafts:
        rates_at = checked_rates(basis, study.transition_list, profile_covariates(study, name, people), ages)
        for age in ages:
            rates_at(age, slice(None))
