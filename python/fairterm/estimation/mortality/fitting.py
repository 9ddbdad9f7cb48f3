"""Each model along a ladder of penalties, and the choice among them. The choice never sees a test year."""

from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from fairterm.core.errors import FitError
from fairterm.estimation.mortality.loadings import Objective
from fairterm.estimation.mortality.surface import Surface
from fairterm.study.mortality import Model, MortalitySettings

# Penalties times the unpenalised error and the squared number of groups, which frees them of the data's scale.
_STRENGTHS = (1, 3, 10, 30, 100, 300, 1000)

Loadings = list[list[list[float]]]


class FrontierPoint(BaseModel, frozen=True):
    penalty: float
    loadings: Loadings
    converged: bool


class Window(BaseModel, frozen=True):
    """A fit to the years at these positions."""

    start: int
    end: int
    loadings: Loadings


class FittedModel(BaseModel, frozen=True):
    """`frontier` is fitted to the training years. `refitted` is fitted to all years, with the chosen penalty.

    `windows` are the fits that forecasts and their backtests need, kept so that each is made once.
    """

    model: Model
    frontier: list[FrontierPoint]
    penalty: float
    refitted: Loadings
    windows: list[Window] = []

    @property
    def loadings(self) -> np.ndarray:
        return np.array(next(point.loadings for point in self.frontier if point.penalty == self.penalty))


@dataclass(frozen=True)
class _Candidate:
    point: FrontierPoint
    rmse: float
    gap: float


def objective_of(model: Model, log_rates: np.ndarray, settings: MortalitySettings) -> Objective:
    annuity = settings.annuity if model == "fair_decision" else None
    return Objective(log_rates, settings.factors, settings.loadings == "shared", annuity)


def fit_model(model: Model, surface: Surface, settings: MortalitySettings) -> FittedModel:
    training, whole = (objective_of(model, each, settings) for each in (surface.training, surface.log_rates))
    if model == "factor":
        point = FrontierPoint(penalty=0, loadings=training.singular_vectors().tolist(), converged=True)
        return FittedModel(model=model, frontier=[point], penalty=0, refitted=whole.singular_vectors().tolist())

    stated = settings.penalty.get(model)
    candidates = _climb(training, stated, settings.max_iterations)
    if stated is None:
        point = _choose(candidates, settings)
    else:
        point = next(each.point for each in candidates if each.point.penalty == stated)
    refitted, converged = whole.minimise(np.array(point.loadings), point.penalty, settings.max_iterations)
    if not (point.converged and converged):
        raise FitError(
            f"The mortality model {model} did not converge in {settings.max_iterations:,} iterations at the penalty "
            f"{point.penalty:g}. Raise `mortality.max_iterations`, or lower `factors`, `penalty` or the oldest age."
        )
    frontier = [each.point for each in candidates]
    return FittedModel(model=model, frontier=frontier, penalty=point.penalty, refitted=refitted.tolist())


def _climb(objective: Objective, stated: float | None, max_iterations: int) -> list[_Candidate]:
    """Fits at rising penalties: the first starts from the singular vectors, and each other from the one before."""

    def fit(start: np.ndarray, penalty: float) -> _Candidate:
        loadings, converged = objective.minimise(start, penalty, max_iterations)
        errors = objective.group_errors(loadings)
        point = FrontierPoint(penalty=penalty, loadings=loadings.tolist(), converged=converged)
        return _Candidate(point, np.sqrt(errors.mean()), np.ptp(np.sqrt(errors)))

    candidates = [fit(objective.singular_vectors(), 0)]
    groups, penalties = len(objective.log_rates), {stated} if stated else set()
    if groups > 1 and not objective.fits_exactly(np.array(candidates[0].point.loadings)):
        penalties |= {float(f"{strength / (groups * candidates[0].rmse) ** 2:.2g}") for strength in _STRENGTHS}
    for penalty in sorted(penalties):
        candidates.append(fit(np.array(candidates[-1].point.loadings), penalty))
    return candidates


def _choose(candidates: list[_Candidate], settings: MortalitySettings) -> FrontierPoint:
    """The least penalty that closes enough of the gap at a bearable cost, or else the least gap at such a cost."""
    free = candidates[0]
    most_rmse = (1 + settings.max_accuracy_loss) * free.rmse
    bearable = [each for each in candidates if each.point.converged and each.rmse <= most_rmse] or [free]
    enough = (each for each in bearable if each.gap <= (1 - settings.gap_reduction) * free.gap)
    return next(enough, min(bearable, key=lambda each: each.gap)).point
