"""What would stop a fit, as far as that shows without fitting."""

from dataclasses import replace
from functools import partial

import numpy as np

from fairterm.basis.basis import Basis
from fairterm.basis.mixture import Mixture
from fairterm.basis.model import RateModel
from fairterm.basis.regression import LogLinear, Regression
from fairterm.core.covariates import Categories
from fairterm.core.errors import Problem, listing
from fairterm.core.findings import Findings
from fairterm.core.labels import number_label, transition_label
from fairterm.core.resources import in_parallel
from fairterm.estimation.cell_checks import check_cuts, note_unknown_groups, note_weights
from fairterm.estimation.chance_checks import chance_notes, check_suits_chances, weakness_notes
from fairterm.estimation.estimators.glm import DESIGNS_AT_ONCE, design_faults
from fairterm.estimation.interfaces import Job, estimator_of, method_of
from fairterm.estimation.known_checks import fairness_notes
from fairterm.estimation.known_rates import KnownRates
from fairterm.estimation.plan import FittingPlan
from fairterm.estimation.preparing import prepare
from fairterm.estimation.weight_checks import check_weights_suit_frailty, note_kind_of_weights
from fairterm.formula.factors import parse_factor
from fairterm.formula.notation import divided_factors
from fairterm.study.offsets import offsets_beneath

_FEW_EVENTS_PER_COEFFICIENT = 5
_FAR_BEYOND_DATA_YEARS = 15


def unfitted_bases(plan: FittingPlan, last_priced_age: int, findings: Findings) -> list[Basis]:
    """Bases with their frozen designs and all coefficients zero: enough to find out whom they cannot price."""
    _check_divisions(plan, findings)
    note_kind_of_weights(plan, findings)
    if plan.experience.people.are_cells:
        check_cuts(plan, findings)
    groups_are_usable = _check_groups(plan, findings)
    designs: dict[Job, LogLinear | None] = {}
    merges: dict[str, dict[str, list[str]]] = {}
    bases, sound = dict[str, Basis](), list[Job]()
    for name in sorted(plan.study.fitted_bases, key=lambda name: len(offsets_beneath(plan.study, name))):
        settings = plan.study.bases[name]
        if settings.frailty and plan.population == "people":
            with findings.catching(name, "cannot_fit"):
                check_weights_suit_frailty(plan)
        if settings.needs_groups and not groups_are_usable:
            continue
        if not (own_plan := _plan_for(plan, name, bases, findings)):
            continue
        with findings.catching(name, "cannot_fit"):
            estimator_of(settings).check(own_plan, settings)
        if not estimator_of(settings).starts_from_glm:
            continue
        jobs = own_plan.jobs(settings)
        for job in own_plan.stated_jobs(settings):
            for told in own_plan.merged(settings, job)[1]:
                merges.setdefault(transition_label(job.transition), {}).setdefault(told, []).append(name)
        new = [job for job in jobs if job not in designs]
        tried = in_parallel(partial(_try_design, plan, sound, last_priced_age), new, DESIGNS_AT_ONCE)
        for job, (design, found) in zip(new, tried, strict=True):
            designs[job] = design
            findings.add(found)
            if not found.stops:
                sound.append(job)
        own = [designs[job] for job in jobs]
        if all(own):
            bases[name] = _unfitted_basis(own_plan, name, Regression(transitions=list(filter(None, own))))
    for record, bases_by_merge in merges.items():
        told = "; ".join(f"{merge} (in {listing(names)})" for merge, names in bases_by_merge.items())
        findings.note(record, "levels_merged", f"{record} has {told}.")
    return list(bases.values())


def _plan_for(plan: FittingPlan, name: str, unfitted: dict[str, Basis], findings: Findings) -> FittingPlan | None:
    """None where its known rates are faulty. An offset of which nothing is known yet is left for the fit to check."""
    settings, given = plan.study.bases[name], {**plan.given, **unfitted}
    if not settings.has_known_rates:
        return plan
    if settings.from_table and name not in plan.from_tables:
        return None
    if settings.offset and settings.offset not in given:
        return replace(plan, known=KnownRates(table=plan.from_tables.get(name)))
    plan = replace(plan, given=given)
    with findings.catching(name, "cannot_fit"):
        findings.problems += fairness_notes(plan.study, name, plan.known_rates(name))
        return plan.for_basis(name)
    return None


def _unfitted_basis(plan: FittingPlan, name: str, model: RateModel) -> Basis:
    settings = plan.study.bases[name]
    method, model = method_of(settings), plan.known.around(model)
    if settings.is_aware or method.needs_true_groups:
        by_record = method.needs_true_groups or method.averaging(settings) == "record"
        weights = plan.group_weights(name)
        model = Mixture(
            inner=model,
            attribute=plan.groups.attribute,
            weights=weights,
            by="record" if by_record else "weights",
            mean_chances=plan.groups.mean_chances if settings.is_aware else None,
        )
    return plan.basis_of(name, model)


def _try_design(
    plan: FittingPlan, sound: list[Job], last_priced_age: int, job: Job
) -> tuple[LogLinear | None, Findings]:
    """A job without the attribute has no fault if a `sound` one has all its terms."""
    design, findings, record = None, Findings(), transition_label(job.transition)
    is_sound = job.attribute_fit is None and any(
        other.transition == job.transition and set(job.formula.terms) <= set(other.formula.terms) for other in sound
    )
    with findings.catching(record, "cannot_fit"):
        data = prepare(plan, job)
        if not is_sound:
            findings.problems += [Problem(record, "cannot_fit", fault) for fault in design_faults(plan, job, data)]
        if job.attribute_fit == "latent_class" and plan.groups.has_chances:
            findings.problems += weakness_notes(plan, job.transition)
        # A response that is an amount counts as one event.
        events = int(data.rows.events.sum() if data.family.name == "poisson" else np.count_nonzero(data.rows.events))
        free = int((~data.penalties.is_penalised).sum())
        if events < _FEW_EVENTS_PER_COEFFICIENT * free:
            message = f"{record} has {events:,} events for {free} coefficients; its rate is uncertain."
            findings.note(record, "few_events", message)
        if (oldest := data.ages[1]) is not None and last_priced_age > oldest + _FAR_BEYOND_DATA_YEARS:
            message = f"{record} is observed up to age {oldest} but priced to {last_priced_age}, by extrapolation."
            findings.note(record, "extrapolated", message)
        for axis, values in () if findings.stops else data.unreached():
            message = f"{record} has no exposure where {axis} is {', '.join(map(number_label, values))}"
            findings.note(record, "extrapolated", f"{message}, so its rate there is extrapolated.")
        design = LogLinear(transition=job.transition, terms=data.terms, coefficients=[0.0] * len(data.names))
    return design, findings


def _check_divisions(plan: FittingPlan, findings: Findings) -> None:
    columns = plan.experience.people.covariates.columns
    for formula in plan.study.fitted_formulas(plan.experience.population):
        for syntax in map(parse_factor, divided_factors(formula.text)):
            is_labels = isinstance(columns.get(syntax.name), Categories)
            if syntax.encoder not in ("C", "cut") and not is_labels:
                message = f"the formula {formula.text!r} would not divide {syntax.name}. For a ratio, write I(a / b)."
                findings.problems.append(Problem(syntax.name, "not_a_division", message))


def _check_groups(plan: FittingPlan, findings: Findings) -> bool:
    """Whether bases that need the groups can be fitted."""
    study, people, known_problems = plan.study, plan.experience.people, len(findings.problems)
    if study.protected is None:
        return True
    attribute = study.protected.name
    if people.are_cells:
        note_unknown_groups(plan, attribute, findings)
        note_weights(plan, attribute, findings)
    elif study.protected.probabilities:
        findings.problems += chance_notes(plan)
    elif unknown := int((~people.has_group).sum()):
        findings.note(
            attribute,
            "unknown_group",
            f"{unknown:,} of {len(people):,} have no {attribute!r} and form the group `unknown`. No one is excluded "
            "for that: fits follow `attribute_fit`, and the audit counts them by their inferred groups.",
        )
    needing = [name for name, settings in study.fitted_bases.items() if settings.needs_groups]
    with findings.catching(attribute, "groups"):
        if needing or study.protected.privacy:
            keep, estimate = plan.groups.labels.keep, plan.groups.noise_estimate
            for name in needing:
                check_suits_chances(plan, name)
                plan.group_weights(name)
            if estimate:
                findings.note(attribute, "noise_estimated", f"The keep probability is estimated as {keep:.3f}.")
            if estimate and not estimate.has_anchor:
                findings.note(
                    attribute,
                    "no_anchor",
                    f"Warning: no one's covariates clearly determine {attribute!r}, so the keep probability may be "
                    "underestimated, which exaggerates differences between groups. State it if you can, and read "
                    "`noise_sensitivity`.",
                )
    return all(problem.action == "noted" for problem in findings.problems[known_problems:])
