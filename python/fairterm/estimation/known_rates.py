"""The rates that a fit takes as known: an offset that its factors multiply, and a table of some transitions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fairterm.basis.basis import Basis
from fairterm.basis.mixture import Averaging, Mixture
from fairterm.basis.model import RateModel
from fairterm.basis.offset import Offset, PartlyGiven
from fairterm.core.covariates import Covariates
from fairterm.core.labels import Transition
from fairterm.estimation.row_likelihood import Derivatives, RecordLikelihood
from fairterm.experience.data import Experience, renumber

# A rate of 0 needs a finite logarithm, to be multiplied by no events.
_LEAST_RATE = 1e-30


@dataclass(frozen=True)
class KnownRates:
    """Either may read the `attribute`. Someone of unknown group then gets the average by the groups' `weights`."""

    offset: Basis | None = None
    table: Basis | None = None
    attribute: str = ""
    weights: dict[str, float] | None = None

    def __bool__(self) -> bool:
        return bool(self.offset or self.table)

    @property
    def bases(self) -> list[Basis]:
        return [each for each in (self.offset, self.table) if each]

    def averaged(self) -> "KnownRates":
        """With the same rates for all groups."""
        offset, table = (each and each.with_model(self._mixed(each, "weights")) for each in (self.offset, self.table))
        return KnownRates(offset, table)

    def is_fitted(self, transition: Transition) -> bool:
        return self.table is None or transition not in self.table.model.covered_transitions

    def fitted_part(self, experience: Experience) -> Experience:
        return replace(
            experience, at_risk={key: rows for key, rows in experience.at_risk.items() if self.is_fitted(key)}
        )

    def around(self, fitted: RateModel) -> RateModel:
        """Each group's factors meet that group's rates before any average is taken."""
        if not self:
            return fitted
        mixture = fitted.part(Mixture)
        model = mixture.inner if mixture else fitted
        if self.offset:
            model = Offset(inner=model, given=self.offset.model)
        if self.table:
            model = PartlyGiven(inner=model, given=self.table.model)
        return fitted.with_part(mixture.around(model)) if mixture else model

    def rates(
        self, transition: Transition, people: Covariates, clock: Covariates, person: np.ndarray, cell: np.ndarray
    ) -> np.ndarray:
        """By row. A transition that is fitted without an offset has ones."""
        basis = self.offset if self.is_fitted(transition) else self.table
        if basis is None or not len(cell):
            return np.ones(len(cell))
        cells, position, _ = renumber(cell)
        (schedule,) = basis.with_model(self._mixed(basis, "record")).schedules([transition], people, clock[cells])
        return schedule(position, person)

    def log_rates(
        self, transition: Transition, people: Covariates, clock: Covariates, person: np.ndarray, cell: np.ndarray
    ) -> np.ndarray:
        """Where a table has no rate, the row says nothing of the person's group."""
        return np.log(np.fmax(self.rates(transition, people, clock, person, cell), _LEAST_RATE))

    def in_expected_events(self, experience: Experience) -> Experience:
        """The fitted transitions, with the events that the offset expects in place of exposure."""
        people, at_risk = experience.people.covariates, {}
        for transition, rows in self.fitted_part(experience).at_risk.items():
            rates = self.rates(transition, people, experience.clock, rows.person, rows.cell)
            at_risk[transition] = replace(rows, exposure=rows.exposure * rates)
        return replace(experience, at_risk=at_risk)

    def _mixed(self, basis: Basis, by: Averaging) -> RateModel:
        if self.weights is None or self.attribute not in basis.variables:
            return basis.model
        return Mixture(inner=basis.model, attribute=self.attribute, weights=self.weights, by=by)


class OffsetLikelihood:
    """That of all transitions, read from the predictors of those that are `fitted`, which add to the `log_rates`."""

    def __init__(self, whole: RecordLikelihood, log_rates: list[np.ndarray], fitted: Sequence[int]) -> None:
        self._whole, self._log_rates, self._fitted = whole, log_rates, fitted
        self.rows, self.is_separable = [whole.rows[index] for index in fitted], whole.is_separable

    def read(self, predictors: list[np.ndarray]) -> Derivatives:
        added = dict(zip(self._fitted, predictors, strict=True))
        found = self._whole.read([own + added.get(index, 0) for index, own in enumerate(self._log_rates)])
        slopes, curvatures = ([each[index] for index in self._fitted] for each in (found.slopes, found.curvatures))
        return Derivatives(found.log_likelihood, slopes, curvatures)
