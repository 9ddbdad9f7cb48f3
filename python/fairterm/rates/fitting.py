"""From experience to the study's fitted bases."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fairterm.errors import InputError, listing
from fairterm.experience.data import Experience, People
from fairterm.formula.covariates import Categories
from fairterm.formula.terms import Formula, attribute_factor, parse_formula
from fairterm.labels import UNKNOWN_GROUP, label_key
from fairterm.rates.basis import Basis, LogLinear, Mixture, Regression
from fairterm.rates.glm import TransitionData
from fairterm.study.model import Study, Transition
from fairterm.study.sections import BasisSettings
from fairterm.version import __version__


@dataclass(frozen=True)
class Job:
    """One regression. Bases that need the same one, as best_estimate and discrimination_free do, share it."""

    transition: Transition
    formula: Formula
    is_aware: bool


@dataclass(frozen=True)
class FittingPlan:
    study: Study
    experience: Experience
    reference_group: str

    def jobs(self, settings: BasisSettings) -> Iterator[Job]:
        crossed_with = parse_formula(" + ".join(settings.interactions)) if settings.interactions else None
        for origin, target in self.study.transition_list:
            formula = self.study.formula_for(settings, (origin, target))
            is_aware = settings.is_aware and target not in settings.without_attribute.get(origin, [])
            if is_aware:
                formula = formula.with_attribute(str(self.study.attribute), self.reference_group, crossed_with)
            yield Job((origin, target), formula, is_aware)

    def distinct_jobs(self) -> list[Job]:
        return list(dict.fromkeys(job for settings in self.study.fitted_bases.values() for job in self.jobs(settings)))

    def prepare(self, job: Job) -> TransitionData:
        """A regression on the protected attribute is fitted to the people whose group is known."""
        people, attribute = self.experience.people, str(self.study.attribute)
        weights = people.weights * people.has_group if job.is_aware else people.weights
        labels = {attribute_factor(attribute, self.reference_group): attribute}
        at_risk = self.experience.at_risk[job.transition]
        return TransitionData.prepare(job.transition, job.formula, people.covariates, weights, at_risk, labels)

    def basis(self, name: str, models: dict[Job, LogLinear]) -> Basis:
        settings, mixture = self.study.bases[name], None
        if settings.is_aware:
            mixture = Mixture(
                attribute=str(self.study.attribute),
                weights=group_weights(name, settings, self.experience.people),
                for_everyone=settings.method == "discrimination_free",
            )
        regression = Regression(transitions=[models[job] for job in self.jobs(settings)], mixture=mixture)
        return Basis(name=name, method=settings.method, estimator=settings.estimator, model=regression)

    def fit(self) -> list[Basis]:
        models = {}
        for job in self.distinct_jobs():
            data = self.prepare(job)
            if faults := data.faults(self.study.attribute):
                raise InputError("\n".join(faults))
            models[job] = data.fit(self.study.rates)
        return [self.basis(name, models) for name in self.study.fitted_bases]

    def fingerprint(self) -> str:
        """A digest of all that the fitted bases depend on."""
        study, people = self.study, self.experience.people
        settings = study.model_dump(mode="json", include={"seed", "transitions", "protected", "rates"})
        bases = {name: basis.model_dump(mode="json") for name, basis in study.fitted_bases.items()}
        digest = hashlib.sha256(json.dumps([__version__, settings, bases, self.reference_group]).encode())
        names = sorted({name for formula in study.fitted_formulas() for name in formula.covariates})
        columns = [people.groups, people.weights, *(people.covariates.columns[name] for name in names)]
        for column in columns + [array for rows in self.experience.at_risk.values() for array in vars(rows).values()]:
            values, levels = (column.codes, column.levels) if isinstance(column, Categories) else (column, None)
            digest.update(json.dumps([len(values), levels]).encode())
            digest.update(np.ascontiguousarray(values).data)
        return digest.hexdigest()


def group_weights(name: str, settings: BasisSettings, people: People) -> dict[str, float]:
    """The study's weights, or else each group's share among the included people whose group is known."""
    sizes = dict(zip(people.groups.levels, np.bincount(people.groups.codes, people.weights), strict=True))
    sizes.pop(UNKNOWN_GROUP, None)
    if len(sizes) < 2:
        raise InputError(
            f"bases.{name}: the method {settings.method} needs two or more protected groups, but the included people "
            f"have {listing(sizes) or 'none'}. Check the column that `protected.attribute` names."
        )
    if settings.weights:
        stated = {label_key(group): weight for group, weight in settings.weights.items()}
        if sorted(map(label_key, settings.weights)) != sorted(map(label_key, sizes)):
            raise InputError(f"bases.{name}.weights: give one weight to each of the groups {listing(sizes)}.")
        sizes = {group: stated[label_key(group)] for group in sizes}
    return {group: float(size / sum(sizes.values())) for group, size in sizes.items()}
