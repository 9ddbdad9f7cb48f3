"""What an estimator and a fairness method are, and how one is added."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from fairterm.basis.mixture import Averaging
from fairterm.basis.model import RateModel
from fairterm.core.errors import InputError
from fairterm.core.labels import Transition
from fairterm.experience.data import Experience
from fairterm.formula.terms import Formula
from fairterm.study.bases import AttributeFit, BasisSettings
from fairterm.study.choices import ESTIMATORS, METHODS, EstimatorRules, MethodRules

if TYPE_CHECKING:
    from fairterm.estimation.plan import FittingPlan


@dataclass(frozen=True)
class Job:
    """What one transition's rate depends on. `attribute_fit` is None where groups do not enter it."""

    transition: Transition
    formula: Formula
    attribute_fit: AttributeFit | None = None


@dataclass(frozen=True)
class FitTask:
    """One fit of all transitions. Where rates are by group, the formulas name the protected attribute."""

    plan: "FittingPlan"
    jobs: tuple[Job, ...]
    settings: BasisSettings

    @property
    def formulas(self) -> dict[Transition, Formula]:
        names = self.plan.experience.clocks.names
        return {job.transition: replace(job.formula, clock_names=names) for job in self.jobs}

    @property
    def attribute_fit(self) -> AttributeFit | None:
        return next((job.attribute_fit for job in self.jobs if job.attribute_fit), None)

    def known_experience(self) -> Experience:
        """For an estimator that takes exposure, events and groups as known. It refuses a study where they are not.

        Where covariates change, its people are episodes, and one person's episodes have the same identifier.
        Under an `offset`, its exposure is the events that the offset expects, so that a rate fitted to it is a factor.
        """
        experience, estimator = self.plan.experience, self.settings.estimator
        if experience.intervals:
            raise InputError(f"the estimator {estimator} needs known exposure. Set `rates.likelihood: midpoint`.")
        if self.attribute_fit not in (None, "complete_cases"):
            raise InputError(
                f"the estimator {estimator} needs known groups, and some are not. Set `attribute_fit: complete_cases`."
            )
        episodes = (experience.of_people(experience.people.has_group) if self.attribute_fit else experience).by_episode
        return self.plan.known.in_expected_events(episodes) if self.plan.known else episodes


class Estimator(EstimatorRules, ABC):
    """Turns experience into a rate model. If it `starts_from_glm`, what would stop a GLM is reported before any fit."""

    starts_from_glm = False

    def check(self, plan: "FittingPlan", settings: BasisSettings) -> None:
        """Before anything is fitted, raises an `InputError` if it cannot serve this basis on this experience."""

    @abstractmethod
    def fit(self, task: FitTask) -> RateModel:
        """Rates by group read the attribute as a covariate. A mixture is put around them, unless they come in one."""


class Method(MethodRules):
    """Turns an estimator into a basis's rates. Where those are by group, `averaging` makes one rate of them."""

    def averaging(self, settings: BasisSettings) -> Averaging:
        return "weights"

    def model(self, plan: "FittingPlan", settings: BasisSettings) -> RateModel:
        return plan.estimate(plan.jobs(settings), settings)


def register_estimator(name: str, estimator: Estimator) -> None:
    ESTIMATORS.register(name, estimator)


def register_method(name: str, method: Method) -> None:
    METHODS.register(name, method)


def estimator_of(settings: BasisSettings) -> Estimator:
    estimator = ESTIMATORS[settings.estimator]
    assert isinstance(estimator, Estimator)
    return estimator


def method_of(settings: BasisSettings) -> Method:
    method = METHODS[settings.method]
    assert isinstance(method, Method)
    return method
