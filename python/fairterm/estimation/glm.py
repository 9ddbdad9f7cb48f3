"""The design of one transition, its faults, and its Poisson regression."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import xlogy

from fairterm.basis.regression import Contribution, FitSummary, LogLinear
from fairterm.core.clock import Axis
from fairterm.core.covariates import Covariates, as_categories
from fairterm.core.errors import FitError, InputError, listing
from fairterm.core.families import Family
from fairterm.core.labels import CLAIM, Transition, transition_label
from fairterm.estimation.known_rates import KnownRates
from fairterm.estimation.likelihood import PoissonLikelihood
from fairterm.estimation.merging import LevelTable, merging_remedy
from fairterm.estimation.newton import Optimum, RedundantColumnError, Solver, is_stationary, maximise
from fairterm.estimation.penalties import Penalties
from fairterm.estimation.smoothing import maximise_penalised
from fairterm.experience.data import AtRisk, Experience, renumber
from fairterm.formula.design import Part, Term, learn_design, spans
from fairterm.formula.factors import Levels
from fairterm.formula.terms import Formula
from fairterm.study.bases import Rates

_ROWS_FOR_KNOTS = 1_000_000


def _as_rows(exposure: np.ndarray) -> np.ndarray:
    """Knots follow the rows at risk. A cell counts by its exposure, so that they do not depend on how it was cut."""
    return np.maximum(np.rint(exposure / exposure.sum() * _ROWS_FOR_KNOTS), 1).astype(int)


def _can_shrink(part: Part, attribute: str | None) -> bool:
    encoding, syntax = part.factor.encoding, part.factor.syntax
    is_category = isinstance(encoding, Levels) and encoding.breaks is None and not part.factor.on_clock
    return is_category and attribute not in syntax.argument.variables


@dataclass(frozen=True)
class TransitionData:
    """A frozen design and the people and cells at risk. `rows` refers to them by position.

    `declared` are the axes that the study's `clocks` add. Where covariates change, the `people` are episodes, and
    `firsts` are the positions of each person's first. An `offset` has a rate for each row, and the fit is of factors.
    """

    transition: Transition
    formula: Formula
    terms: tuple[Term, ...]
    people: Covariates
    weights: np.ndarray
    clock: Covariates
    rows: AtRisk
    family: Family
    declared: Sequence[Axis] = ()
    firsts: np.ndarray | None = None
    offset: np.ndarray | None = None
    are_cells: bool = False
    everyones_weights: np.ndarray = field(default_factory=lambda: np.ones(1))

    @classmethod
    def prepare(
        cls,
        transition: Transition,
        formula: Formula,
        experience: Experience,
        weights: np.ndarray,
        labels: dict[str, str] | None = None,
        known: KnownRates | None = None,
    ) -> "TransitionData":
        """People of weight 0 do not inform the fit. `labels` renames factors in the names of coefficients."""
        everyones_weights = experience.people.weights
        changes, weights, experience = experience.changes, experience.of_episodes(weights), experience.by_episode
        everyone, at_risk = experience.people.covariates, experience.at_risk[transition]
        rows = at_risk if weights.all() else at_risk[weights[at_risk.person] > 0]
        if not rows.events.any() or not rows.exposure.any():
            raise InputError(
                f"{transition_label(transition)} has no {'exposure' if rows.events.any() else 'events'} among the "
                "people fitted, so it has no rate. Take it out of `transitions`, or add data."
            )
        members, person, rows_per_member = rows.members()
        cells, cell, rows_per_cell = renumber(rows.cell)
        if are_cells := experience.people.are_cells:
            rows_per_member, rows_per_cell = (_as_rows(np.bincount(each, rows.exposure)) for each in (person, cell))
        clock = experience.clock[cells]
        rows_per_person = np.zeros(len(everyone), int)
        rows_per_person[members] = rows_per_member
        declared = [axis for axis in experience.clocks.axes if axis.name in clock.columns]
        terms = learn_design(formula, everyone, clock, rows_per_person, rows_per_cell, labels or {}, declared)
        people = everyone if len(members) == len(everyone) else everyone[members]
        rows = AtRisk(person, cell, rows.exposure, rows.events)
        firsts = np.flatnonzero(np.diff(changes.episodes.person[members], prepend=-1)) if changes else None
        offset = known.rates(transition, people, clock, person, cell) if known and known.offset else None
        return cls(
            transition,
            formula,
            terms,
            people,
            weights[members],
            clock,
            rows,
            experience.family,
            declared,
            firsts,
            offset,
            are_cells,
            everyones_weights,
        )

    @cached_property
    def names(self) -> list[str]:
        return [name for term in self.terms for name in term.names()]

    @cached_property
    def penalties(self) -> Penalties:
        return Penalties.of(self.terms, self.formula)

    @cached_property
    def fitted_rows(self) -> AtRisk:
        """With the events that any offset expects in place of exposure."""
        return self.rows if self.offset is None else replace(self.rows, exposure=self.rows.exposure * self.offset)

    @cached_property
    def log_likelihood_of_offset(self) -> float:
        """What that of the `fitted_rows` lacks to be comparable with a fit that has no offset."""
        if self.offset is None:
            return 0.0
        return float(self.weights[self.rows.person] @ xlogy(self.rows.events, self.offset))

    @cached_property
    def likelihood(self) -> PoissonLikelihood:
        return PoissonLikelihood(
            (term.block(self.people, self.clock) for term in self.terms), self.fitted_rows, self.weights
        )

    @property
    def ages(self) -> tuple[int, int] | tuple[None, None]:
        """The youngest and the oldest at risk."""
        ages = self.clock.ids.to_numpy()
        return (int(ages.min()), int(ages.max())) if self.clock.columns else (None, None)

    @cached_property
    def crude_information(self) -> np.ndarray:
        """Under a constant rate."""
        design, rate = self.likelihood.design, abs(self.likelihood.events) / self.likelihood.exposure
        return design.gram(design.counts(self.fitted_rows.exposure, self.weights * (rate or 1.0)))

    def faults(self, attribute: str | None) -> list[str]:
        """Why the rate cannot be estimated, as far as that shows without fitting."""
        faults = list(dict.fromkeys(self._empty_levels(attribute))) or list(self._redundant_columns())
        return [f"{transition_label(self.transition)}: {fault}" for fault in faults]

    def unreached(self) -> Iterator[tuple[str, list[float]]]:
        """Each declared axis that the rate reads, if it has values at which no one was at risk, with those."""
        for axis in (each for each in self.declared if each.name in self.formula.variables):
            if values := np.setdiff1d(axis.values or (), self.clock.numbers(axis.name)).tolist():
                yield axis.name, values

    def fit(self, settings: Rates) -> LogLinear:
        """The Poisson regression."""
        start, of_one = self.likelihood.crude_start(), settings.weight_of_one(self.everyones_weights)
        search = partial(
            maximise, max_iterations=settings.max_iterations, column_sizes=self.likelihood.design.column_sizes()
        )
        is_sample = settings.are_sampling_weights(self.everyones_weights)
        variance = self._score_variance if is_sample else None
        found = maximise_penalised(
            self.likelihood, self.penalties, start, self.crude_information, search, lambda *_: of_one, variance
        )
        best, likelihood = found.best, self.likelihood.penalised(found.precision)
        if best.restless is not None:
            raise self._unconverged(best.iterations, best.restless)
        information = likelihood.information(best.state)
        try:
            covariance = Solver(information).inverse()
        except RedundantColumnError as error:
            raise self._unconverged(best.iterations, error.column) from None
        score = likelihood.score(likelihood.state(best.coefficients))
        converged = is_stationary(score, found.free_covariance(covariance), likelihood.scale)
        effective = found.effective_parameters(covariance, information)
        contributions = []
        if settings.contributions and self.formula.is_penalised:
            contributions = self.approximate_contributions(best.coefficients, covariance)
        elif settings.contributions:
            contributions = list(self._contributions(best, information, covariance))
        if is_sample:
            covariance = found.sandwich(covariance, self._score_variance(best))
        return self.fitted(
            settings,
            best.coefficients,
            log_likelihood=best.log_likelihood + likelihood.penalty(best.coefficients) + self.log_likelihood_of_offset,
            null_log_likelihood=likelihood.events * (start[0] - 1) + self.log_likelihood_of_offset,
            iterations=best.iterations,
            converged=converged,
            covariance=covariance,
            contributions=contributions,
            smoothing=self.penalties.summary(found.precision, effective),
        )

    def fitted(self, settings: Rates, coefficients: np.ndarray, **results: Any) -> LogLinear:
        """`results` are the fields of the summary that depend on the fit."""
        exposure, events = (self.weights @ each for each in self._totals_by_person)
        is_sample = settings.are_sampling_weights(self.everyones_weights)
        summary = FitSummary(
            formula=self.formula.text,
            people=None if self.are_cells else len(self.people if self.firsts is None else self.firsts),
            cells=len(self.people) if self.are_cells else None,
            exposure=exposure,
            events=events,
            youngest_age=self.ages[0],
            oldest_age=self.ages[1],
            weight_of_one=settings.weight_of_one(self.everyones_weights) if is_sample else None,
            **results,
        )
        return LogLinear(transition=self.transition, terms=self.terms, coefficients=coefficients.tolist(), fit=summary)

    def approximate_contributions(self, coefficients: np.ndarray, covariance: np.ndarray) -> list[Contribution]:
        """Wald's approximation, which needs no refit."""
        return [
            Contribution(
                covariate=covariate,
                parameters=int(uses.sum()),
                log_likelihood=coefficients[uses]
                @ np.linalg.solve(covariance[np.ix_(uses, uses)], coefficients[uses])
                / 2,
                is_penalised=bool(self.penalties.is_penalised[uses].any()),
            )
            for covariate, uses in self._columns_of_covariates()
        ]

    def _columns_of_covariates(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each covariate, with a mask of the coefficients of all terms that use it."""
        for covariate in dict.fromkeys(name for term in self.terms for name in term.variables):
            uses = np.repeat([covariate in term.variables for term in self.terms], [term.width for term in self.terms])
            if uses.any():
                yield covariate, uses

    @cached_property
    def _totals_by_person(self) -> list[np.ndarray]:
        return [self.rows.by_person(values, len(self.people)) for values in (self.rows.exposure, self.rows.events)]

    def _score_variance(self, best: Optimum) -> np.ndarray:
        return self.likelihood.score_variance(best.state, self.firsts)

    def _unconverged(self, iterations: int, column: int) -> FitError:
        return FitError(
            f"The fit of {transition_label(self.transition)} with {self.formula.text!r} did not converge in "
            f"{iterations} iterations: the estimate of {self.names[column]!r} keeps moving. Usually the events all lie "
            "at one end of a covariate, or a spline has a piece without events. Simplify that term for this transition "
            "under `rates.overrides`; or raise `rates.max_iterations`."
        )

    def _contributions(self, best: Optimum, information: np.ndarray, covariance: np.ndarray) -> Iterator[Contribution]:
        """The log likelihood that is lost by refitting without all terms of a covariate."""
        likelihood = self.likelihood
        for covariate, dropped in self._columns_of_covariates():
            # The quadratic approximation gives a close start, unless the covariate is very strong.
            pull = Solver(covariance[np.ix_(dropped, dropped)]).solve(best.coefficients[dropped])
            start = np.where(dropped, 0.0, best.coefficients - covariance[:, dropped] @ pull)
            for guess, curvature in ((start, information), (likelihood.crude_start(), self.crude_information)):
                reduced = maximise(
                    likelihood, guess, curvature, max_iterations=200, tolerance=1e-12, free=np.flatnonzero(~dropped)
                )
                if reduced.restless is None:
                    break
            else:
                raise FitError(
                    f"The fit of {transition_label(self.transition)} without {covariate!r} did not converge. "
                    "Set `rates.contributions` to false."
                )
            lost = max(best.log_likelihood - reduced.log_likelihood, 0.0)
            yield Contribution(covariate=covariate, parameters=int(dropped.sum()), log_likelihood=lost)

    def level_tables(self) -> Iterator[LevelTable]:
        """One for each term that has a category. A shrunk one needs no events in any level."""
        for term, span in spans(self.terms):
            if self.penalties.is_penalised[span].all():
                continue
            factors = [factor for part in term.parts if (factor := self._as_levels(part, len(term.parts) == 1))]
            if not factors:
                continue
            by_row = any(part.factor.on_clock for part, _, _ in factors)
            shape = [len(levels) for _, levels, _ in factors]
            cells = np.ravel_multi_index(
                [
                    codes[self.rows.cell if part.factor.on_clock else self.rows.person] if by_row else codes
                    for part, _, codes in factors
                ],
                shape,
            )
            totals = (self.rows.exposure, self.rows.events) if by_row else self._totals_by_person
            exposure, events = (np.bincount(cells, total, int(np.prod(shape))).reshape(shape) for total in totals)
            lacks = {"events": events == 0, "exposure": (events > 0) & (exposure == 0)}
            if by_row:
                lacks = {"events": (events == 0) & (exposure > 0), "exposure": exposure == 0}
            if self.family.name == "gaussian":
                lacks = {"policies": exposure == 0}
            yield LevelTable(term, [each[0] for each in factors], [each[1] for each in factors], exposure, lacks)

    def _empty_levels(self, attribute: str | None) -> Iterator[str]:
        """Levels, or combinations of levels, whose estimated rate would be zero or infinite."""
        for table in self.level_tables():
            for lacking, empty in ((name, each) for name, each in table.lacks.items() if each.any()):
                named = [
                    ":".join(own[code] for own, code in zip(table.levels, at, strict=True)) for at in np.argwhere(empty)
                ]
                label = ":".join(part.label for part in table.parts)
                fault = f"no {lacking} where {label} is {listing(named)}. {self._remedy(table, attribute)}"
                if table.can_merge(attribute):
                    fault += " Or set `rates.empty_levels: merge`, which merges such levels for this rate alone."
                if len(table.parts) == 1 and _can_shrink(table.parts[0], attribute):
                    source = table.parts[0].factor.syntax.argument.source
                    fault += f" Or write C({source}, shrink=True), which gives them nearly the mean rate."
                yield fault

    def _as_levels(self, part: Part, stands_alone: bool) -> tuple[Part, tuple[str, ...], np.ndarray] | None:
        """A category's levels and codes. A main effect with two values, such as 0 and 1, is a category too."""
        data = self.clock if part.factor.on_clock else self.people
        if isinstance(part.factor.encoding, Levels):
            return part, part.factor.encoding.levels, part.factor.codes(data)
        values = part.factor.syntax.argument.numbers(data)
        ends = np.array([values.min(), values.max()])
        is_high = values == ends[1]
        if stands_alone and ends[0] < ends[1] and (is_high | (values == ends[0])).all():
            return part, as_categories(ends).levels, is_high.astype(int)
        return None

    def _remedy(self, table: LevelTable, attribute: str | None) -> str:
        if self.transition == CLAIM:
            return "Merge it with another level under the input's `values`, or take the term out of the formula."
        origin, target = self.transition
        override = f"rates.overrides: {{{origin}: {{{target}: a formula}}}}"
        for place, part in enumerate(table.parts):
            if merging := merging_remedy(part.factor, self.declared, table.along(place, table.has_data)):
                return f"{merging} in this transition's formula, as with {override}."
        other = (
            f"give the basis without_attribute: {{{origin}: [{target}]}}"
            if attribute in table.term.variables
            else f"leave the term out of this transition with {override}"
        )
        if all(part.factor.on_clock for part in table.parts):
            return f"Use wider bands with cut(), or {other}."
        return f"Merge it with another level under the input's `values`, or {other}."

    def _redundant_columns(self) -> Iterator[str]:
        try:
            Solver(self.crude_information + np.diag(self.penalties.middling_precision(self.crude_information)))
        except RedundantColumnError as error:
            if curve := self.penalties.curves[error.column]:
                yield (
                    f"{curve!r} holds a straight line, which repeats other terms among the people at risk. Take out "
                    "the other term in its column, or override this transition's formula."
                )
                return
            yield (
                f"{self.names[error.column]!r} is constant or repeats other terms among the people at risk, so its "
                "effect cannot be estimated. Take it out of the formula, or override this transition's formula."
            )
