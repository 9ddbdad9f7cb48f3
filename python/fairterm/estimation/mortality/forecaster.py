"""A model's forecast from any origin, made from the years until then."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from fairterm.estimation.mortality.backtested import LONGEST_TEST, BacktestedModel
from fairterm.estimation.mortality.fitting import FittedModel, Window, objective_of
from fairterm.estimation.mortality.forecasting import FactorModel
from fairterm.estimation.mortality.loadings import Objective
from fairterm.estimation.mortality.surface import Surface
from fairterm.study.mortality import Model, MortalitySettings

_RECENT_YEARS = (20, 30)
_YEARS_BETWEEN_ORIGINS = 5
# A backtest needs many fits, and their last digits do not show in a trend.
_WINDOW_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Forecaster:
    """An origin is given as the number of years that are known at it. `loadings` are by the years fitted."""

    model: Model
    penalty: float
    surface: Surface
    settings: MortalitySettings
    loadings: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)
    _forecasts: dict[int, BacktestedModel] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, fitted: FittedModel, surface: Surface, settings: MortalitySettings) -> "Forecaster":
        loadings = {(each.start, each.end): np.array(each.loadings) for each in fitted.windows}
        loadings |= {(0, surface.training_years): fitted.loadings, (0, surface.years): np.array(fitted.refitted)}
        return cls(fitted.model, fitted.penalty, surface, settings, loadings)

    def is_backtested(self, known: int) -> bool:
        return self.settings.forecaster == "backtested" and known >= self.settings.years_to_backtest

    def at(self, known: int) -> FactorModel:
        return self._backtested(known) if self.is_backtested(known) else self._fit(0, known)

    def origins(self) -> list[int]:
        """Those at which the forecast that is priced on can be made and then tested."""
        origins = {*self.round_origins(self.surface.years), self.surface.training_years} - {self.surface.years}
        return sorted(each for each in origins if self.is_backtested(each) == self.is_backtested(self.surface.years))

    def round_origins(self, known: int) -> list[int]:
        earlier = range(self.settings.shortest_fit, known)
        return [each for each in earlier if self.surface.last_of(each) % _YEARS_BETWEEN_ORIGINS == 0]

    def _backtested(self, known: int) -> BacktestedModel:
        if known not in self._forecasts:
            starts = [max(known - max(years, self.settings.shortest_fit), 0) for years in _RECENT_YEARS]
            whole, trends = self._fit(0, known), [self._trend(start, known) for start in (0, *starts)]
            past_errors = partial(self._past_errors, known)
            self._forecasts[known] = BacktestedModel(
                whole.history,
                whole.loadings,
                whole.jump_off_years,
                first_age=self.surface.first_age,
                trends=trends,
                past_errors=past_errors,
            )
        return self._forecasts[known]

    def _past_errors(self, known: int) -> list[np.ndarray]:
        errors = []
        for origin in self.round_origins(known):
            observed = self.surface.log_rates[:, origin:known][:, :LONGEST_TEST]
            errors.append(self._backtested(origin).forecast(observed.shape[1]) - observed)
        return errors

    def _trend(self, start: int, end: int) -> np.ndarray:
        fit = self._fit(start, end)
        if self.model != "fair_decision":
            return fit.yearly_change
        # Its loadings ignore the ages that hardly move an annuity, so those follow the main factor of what it leaves.
        rest = Objective(fit.residuals, 1, self.settings.loadings == "shared").singular_vectors()
        return fit.yearly_change + FactorModel(fit.residuals, rest).yearly_change

    def _fit(self, start: int, end: int) -> FactorModel:
        log_rates = self.surface.log_rates[:, start:end]
        if (start, end) not in self.loadings:
            objective = objective_of(self.model, log_rates, self.settings)
            loadings = objective.singular_vectors()
            if self.model != "factor":
                loadings, _ = objective.minimise(
                    loadings, self.penalty, self.settings.max_iterations, _WINDOW_TOLERANCE
                )
            self.loadings[start, end] = loadings
        return FactorModel(log_rates, self.loadings[start, end], self.settings.jump_off_years)


def with_windows(fitted: FittedModel, surface: Surface, settings: MortalitySettings) -> FittedModel:
    forecaster = Forecaster.of(fitted, surface, settings)
    for known in (*forecaster.origins(), surface.years):
        _ = forecaster.at(known).errors
    windows = [
        Window(start=start, end=end, loadings=each.tolist()) for (start, end), each in forecaster.loadings.items()
    ]
    return fitted.model_copy(update={"windows": windows})
