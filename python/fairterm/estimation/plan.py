"""From experience to the study's fitted bases. Bases that need the same fit share it."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from fairterm.basis.basis import Basis
from fairterm.basis.membership import Membership
from fairterm.basis.mixture import Mixture
from fairterm.basis.model import RateModel
from fairterm.basis.offset import Joined
from fairterm.core.clock import YEAR
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import Population, label_key
from fairterm.estimation.chance_checks import check_suits_chances
from fairterm.estimation.empty_levels import merge_empty_levels
from fairterm.estimation.glm import TransitionData
from fairterm.estimation.groups import GroupEstimates
from fairterm.estimation.interfaces import FitTask, Job, estimator_of, method_of
from fairterm.estimation.known_checks import check_usable
from fairterm.estimation.known_rates import KnownRates
from fairterm.estimation.preparing import prepare
from fairterm.estimation.ranges import learn_ranges
from fairterm.estimation.tails import with_tails
from fairterm.experience.data import Experience
from fairterm.formula.terms import Formula
from fairterm.study.bases import AttributeFit, BasisSettings
from fairterm.study.parts import FitSettings

_Result = TypeVar("_Result")

# These act on rates that are fitted already, or say what the jobs say too.
_NOT_THE_ESTIMATORS = {"method", "weights", "rebalance", "start", "strength", "keep"}


@dataclass(frozen=True)
class FittingPlan:
    """`given` has the bases that serve as offsets without being fitted here, and `from_tables` what each fitted basis
    takes from a table. A plan for one basis has the rates that its fit takes as `known`.
    """

    study: FitSettings
    experience: Experience
    reference_group: str
    assumed_keep: float | None = None
    given: Mapping[str, Basis] = field(default_factory=dict)
    from_tables: Mapping[str, Basis] = field(default_factory=dict)
    known: KnownRates = KnownRates()
    _results: dict[Hashable, Any] = field(default_factory=dict, init=False)

    @property
    def population(self) -> Population:
        return self.experience.population

    @cached_property
    def groups(self) -> GroupEstimates:
        return GroupEstimates(self.study, self.experience, self.assumed_keep)

    def fit(self) -> list[Basis]:
        return [self.basis(name) for name in self.study.fitted_bases] if len(self.experience.people) else []

    def basis(self, name: str) -> Basis:
        settings = self.study.bases[name]
        method, attribute_fit = method_of(settings), None
        check_suits_chances(self, name)
        own = self.for_basis(name)
        model = method.model(own, settings)
        if own.known and not model.part(Joined):
            raise InputError(f"bases.{name}: the method {settings.method} takes no `offset` or `from_table`.")
        if mixture := model.part(Mixture):
            update = {"weights": self.group_weights(name, mixture), "by": method.averaging(settings)}
            model = model.with_part(mixture.model_copy(update=update))
            attribute_fit = self.attribute_fit(settings) if self.is_uncertain else None
        return own.basis_of(name, model, attribute_fit)

    def known_rates(self, name: str) -> KnownRates:
        """As they are given, or as the offset was fitted."""
        settings, offset = self.study.bases[name], None
        if settings.offset:
            offset = self.given.get(settings.offset) or self.basis(settings.offset)
        known = KnownRates(offset, self.from_tables[name] if settings.from_table else None)
        if any(self.study.attribute in basis.variables for basis in known.bases):
            return replace(known, attribute=self.groups.attribute, weights=self.group_weights(name))
        return known

    def for_basis(self, name: str) -> "FittingPlan":
        """Known rates may vary by group only where the fitted ones do, whose mixture then averages both."""
        settings = self.study.bases[name]

        def plan() -> "FittingPlan":
            known = self.known_rates(name)
            known = known if settings.is_aware else known.averaged()
            check_usable(self.study, name, known, self.experience)
            return replace(self, known=known)

        if not settings.has_known_rates:
            return self
        # Bases that start from the same rates share their fits.
        alike = settings.model_dump_json(include={"offset", "from_table", "weights", "overrides", "attribute_fit"})
        return self.once((alike, settings.is_aware, settings.method == "best_estimate"), plan)

    def basis_of(self, name: str, model: RateModel, attribute_fit: AttributeFit | None = None) -> Basis:
        settings = self.study.bases[name]
        timed = self.study.timed_states(settings) if self.population == "people" else []
        timed += [state for basis in self.known.bases for state in basis.timed_states]
        basis = Basis(
            name=name,
            method=settings.method,
            estimator=settings.estimator,
            attribute_fit=attribute_fit,
            model=model,
            last_year=self.last_year,
            clocks=self.experience.clocks,
            timed_states=[state for state in self.study.states if state in timed],
        )
        return basis.model_copy(update={"ranges": learn_ranges(self, basis.variables)})

    def estimate(self, jobs: tuple[Job, ...], settings: BasisSettings) -> RateModel:
        """The rates of the basis's estimator. Those by group come in a mixture that follows each person's record."""
        task = FitTask(self, jobs, settings)
        key = (
            jobs,
            settings.model_dump_json(exclude=_NOT_THE_ESTIMATORS),
            settings.is_aware,
            settings.adversary_strength,
        )
        model = self.once(key, lambda: with_tails(estimator_of(settings).fit(task), task))
        if settings.is_aware and not model.part(Mixture):
            model = self.mixed(model, task.attribute_fit)
        return self.known.around(model)

    def mixed(self, model: RateModel, way: AttributeFit | None, membership: Membership | None = None) -> Mixture:
        labels = self.groups.records if way == "complete_cases" else self.groups.labels
        return Mixture(
            inner=model,
            attribute=self.groups.attribute,
            weights=dict(zip(labels.groups, self.groups.shares(labels).tolist(), strict=True)),
            by="record",
            keep_probability=labels.keep,
            membership=membership,
            mean_chances=self.groups.mean_chances,
        )

    def once(self, key: Hashable, make: Callable[[], _Result]) -> _Result:
        if key not in self._results:
            self._results[key] = make()
        return self._results[key]

    @property
    def last_year(self) -> int | None:
        cells = self.experience.clock
        return int(cells.numbers(YEAR.name).max()) if YEAR.name in cells.columns else None

    @property
    def is_uncertain(self) -> bool:
        return not self.groups.labels.is_certain.all()

    def attribute_fit(self, settings: BasisSettings) -> AttributeFit:
        """Where every group is known, all three ways are one. The other two need each person's own history."""
        return (
            settings.attribute_fit if self.is_uncertain and not self.experience.people.are_cells else "complete_cases"
        )

    def jobs(self, settings: BasisSettings) -> tuple[Job, ...]:
        return tuple(self.merged(settings, job)[0] for job in self.stated_jobs(settings))

    def merged(self, settings: BasisSettings, job: Job) -> tuple[Job, list[str]]:
        """The job without levels that lack events, if the study asks for that; and what was merged, in words."""
        if self.study.rates.empty_levels == "stop" or not estimator_of(settings).starts_from_glm:
            return job, []

        def design(formula: Formula) -> TransitionData:
            return prepare(self, replace(job, formula=formula))

        formula, told = self.once(
            ("merged", job), lambda: merge_empty_levels(job.formula, design, self.study.attribute)
        )
        return replace(job, formula=formula), told

    def stated_jobs(self, settings: BasisSettings) -> tuple[Job, ...]:
        jobs = []
        for origin, target in filter(self.known.is_fitted, self.experience.at_risk):
            job = Job((origin, target), self.study.formula_for(settings, (origin, target)))
            if settings.is_aware and target not in settings.without_attribute.get(origin, []):
                crossed = self.study.crossed_with(settings, job.transition)
                formula = job.formula.with_attribute(self.groups.attribute, self.reference_group, crossed)
                job = Job(job.transition, formula, self.attribute_fit(settings))
            jobs.append(job)
        return tuple(jobs)

    def group_weights(self, name: str, mixture: Mixture | None = None) -> dict[str, float]:
        """The study's weights, or else the groups' shares: as the fit infers them, or as the records show them."""
        labels, stated, people = self.groups.labels, self.study.bases[name].weights, self.experience.people
        sizes = self.groups.shares(labels)
        if stated:
            by_key = {label_key(group): weight for group, weight in stated.items()}
            if sorted(map(label_key, stated)) != sorted(map(label_key, labels.groups)):
                raise InputError(f"bases.{name}.weights: give one weight to each of {listing(labels.groups)}.")
            sizes = np.array([by_key[label_key(group)] for group in labels.groups])
        elif mixture and mixture.membership and self.is_uncertain:
            chances = mixture.group_chances(people.covariates)
            sizes = people.weights @ (chances if labels.evidence is None else labels.posterior(chances))
        elif self.attribute_fit(self.study.bases[name]) == "complete_cases":
            sizes = self.groups.shares(self.groups.records)
        return dict(zip(labels.groups, (sizes / sizes.sum()).tolist(), strict=True))
