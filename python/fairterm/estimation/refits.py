"""The fitted bases, and the refits that judge them: on part of the people, by the midpoint rule, at other noise."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace

import numpy as np

from fairterm.basis.variants import Kind, Variant, held_out
from fairterm.core.covariates import Categories
from fairterm.core.errors import FitError, InputError
from fairterm.core.labels import Population, is_chance_column
from fairterm.estimation.code_identity import CODE_IDENTITY, source_of
from fairterm.estimation.interfaces import estimator_of, method_of
from fairterm.estimation.plan import FittingPlan
from fairterm.experience.data import AtRisk, Intervals


def fit_variants(plans: Sequence[FittingPlan], holdouts: Mapping[Population, float]) -> list[Variant]:
    """`holdouts` has the share of each population that a refit leaves out."""
    return [*main_variants(plans), *refitted_variants(plans, holdouts)]


def main_variants(plans: Sequence[FittingPlan]) -> list[Variant]:
    return [Variant(basis.name, plan.population, "main", basis) for plan in plans for basis in plan.fit()]


def refitted_variants(plans: Sequence[FittingPlan], holdouts: Mapping[Population, float]) -> list[Variant]:
    return [each for plan in plans if len(plan.experience.people) for each in _refits(plan, holdouts[plan.population])]


def _refits(plan: FittingPlan, holdout: float) -> Iterator[Variant]:
    study, experience = plan.study, plan.experience
    quick = study.model_copy(update={"rates": study.rates.model_copy(update={"contributions": False})})
    plan, names = replace(plan, study=quick), list(study.fitted_bases)
    privacy = study.protected.privacy if study.protected else None
    keep = plan.groups.labels.keep if privacy and names else None
    if holdout:
        part = experience.of_people(~held_out(len(experience.people), holdout, study.seed))
        yield from _attempts(replace(plan, experience=part, assumed_keep=keep), names, "holdout")
    if experience.intervals:
        yield from _attempts(replace(plan, experience=replace(experience, intervals=None)), names, "midpoint")
    if privacy and keep:
        affected = [
            name for name in names if study.bases[name].is_aware and study.bases[name].attribute_fit != "complete_cases"
        ]
        for assumed in sorted({min(round(keep + error, 10), 1.0) for error in privacy.misjudged_by} - {keep}):
            yield from _attempts(replace(plan, assumed_keep=max(assumed, 1e-9)), affected, "noise", assumed)


def _attempts(plan: FittingPlan, names: list[str], kind: Kind, setting: float | None = None) -> Iterator[Variant]:
    for name in names:
        try:
            yield Variant(name, plan.population, kind, plan.basis(name), setting)
        except (InputError, FitError) as error:
            yield Variant(name, plan.population, kind, None, setting, str(error))


def fingerprint(plans: Sequence[FittingPlan], holdouts: Mapping[Population, float]) -> str:
    """A digest of all that the fits depend on."""
    study = plans[0].study
    settings = study.model_dump(mode="json", include={"seed", "transitions", "clocks", "protected", "rates", "claims"})
    known = [*plans[0].given.values(), *plans[0].from_tables.values()]
    definitions = [each.model_dump_json() for each in known]
    if any(each.has_known_rates for each in study.bases.values()):
        settings["experience"] = study.experience.model_dump(mode="json")
    bases = {name: basis.model_dump(mode="json", exclude={"rebalance"}) for name, basis in study.fitted_bases.items()}
    code = [
        CODE_IDENTITY,
        [source_of(part(each)) for each in study.fitted_bases.values() for part in (estimator_of, method_of)],
    ]
    digest = hashlib.sha256(
        json.dumps([code, settings, bases, definitions, holdouts, plans[0].reference_group]).encode()
    )
    for experience in (plan.experience for plan in plans if len(plan.experience.people)):
        people, formulas = experience.people, study.fitted_formulas(experience.population)
        names = {"issue_age", "issue_state", *(name for formula in formulas for name in formula.variables)}
        names |= {*(name for each in known for name in each.variables), str(study.experience.amount)}
        names.update(filter(is_chance_column, people.covariates.columns))
        columns = [people.groups, people.weights, *experience.clock.columns.values()]
        columns += [column for name, column in sorted(people.covariates.columns.items()) if name in names]
        if changes := experience.changes:
            columns += [changes.episodes.person, *changes.episodes.columns.values(), *changes.of_rows.values()]
        tables: list[AtRisk | Intervals] = [*experience.at_risk.values(), *filter(None, [experience.intervals])]
        for column in columns + [getattr(rows, each.name) for rows in tables for each in fields(rows)]:
            values, levels = (column.codes, column.levels) if isinstance(column, Categories) else (column, None)
            digest.update(json.dumps([len(values), levels]).encode())
            digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()
