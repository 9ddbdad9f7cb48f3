"""The likelihood of all transitions at once, for people whose path or group is not fully known.

A person has one or more candidate groups, each with its own design. The candidates are combined in one of three ways:

- `weighted`: Σ_d share_d × log L(history | z, d). Reweighting, and any fit with one candidate.
- `latent`: log Σ_d P(d | z) × share_d × L(history | z, d), where the share is the chance of the person's record,
  or the evidence of given chances. With those of places too, P(d | z) is that of the person's place.
- `mixed_mean`: L(response | Σ_d share_d × mean_d), where the shares are the groups' chances. For policies.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.special import logsumexp

from fairterm.basis.membership import Membership, Odds
from fairterm.core.covariates import Categories, Covariates
from fairterm.estimation.known_rates import KnownRates, OffsetLikelihood
from fairterm.estimation.newton import RedundantColumnError, Solver
from fairterm.estimation.row_design import RowDesign
from fairterm.estimation.row_likelihood import Derivatives, RecordLikelihood
from fairterm.experience.data import Experience, renumber
from fairterm.experience.groups import Labels
from fairterm.formula.design import Term

Mixing = Literal["weighted", "latent", "mixed_mean"]

_CHUNK_PEOPLE = 20_000
# Designs are kept between iterations if they hold fewer values than this.
_KEPT_VALUES = 60_000_000
_DIFFERENCE_STEP = 1e-4


@dataclass(frozen=True)
class Candidates:
    """`shares` are by person and group."""

    attribute: str
    labels: Labels
    shares: np.ndarray


@dataclass
class Sums:
    """`complete` is the information that full records would give, and `score_variance` the filling of a sandwich."""

    coefficients: np.ndarray
    value: float = 0.0
    score: np.ndarray = field(init=False)
    observed: np.ndarray = field(init=False)
    complete: np.ndarray = field(init=False)
    score_variance: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        size = len(self.coefficients)
        self.score = np.zeros(size)
        self.observed, self.complete, self.score_variance = np.zeros((3, size, size))


@dataclass(frozen=True)
class _Chunk:
    """`codes` and `shares` are by person and candidate. `of_records` are by candidate, and `designs` gives
    them by candidate and transition.

    Where covariates change, a design's people are episodes.
    """

    experience: Experience
    of_records: list[RecordLikelihood]
    codes: np.ndarray
    shares: np.ndarray
    designs: Callable[[], list[list[RowDesign]]]
    membership_columns: Callable[[], np.ndarray]
    place_offsets: np.ndarray | float


class JointLikelihood:
    """Its coefficients are those of each transition's `terms`, then those of the `membership` if groups are latent."""

    def __init__(
        self,
        experience: Experience,
        terms: Sequence[tuple[Term, ...]],
        of_records: Callable[[Experience], RecordLikelihood],
        candidates: Candidates | None = None,
        mixing: Mixing = "weighted",
        membership: Membership | None = None,
        dispersion: float = 1.0,
        frequency_weights: bool = True,
        known: KnownRates | None = None,
    ) -> None:
        self._known = known
        self._fitted = [index for index, each in enumerate(experience.at_risk) if not known or known.is_fitted(each)]
        self._terms, self._candidates, self._mixing, self._membership = terms, candidates, mixing, membership
        self._dispersion, self._frequency_weights = dispersion, frequency_weights
        ends = np.cumsum([0, *(sum(term.width for term in each) for each in terms)])
        self.spans = list(map(slice, ends[:-1], ends[1:]))
        self.rate_size, self.scale = int(ends[-1]), float(experience.people.weights.sum())
        self._precision = np.append(np.zeros(self.rate_size), membership.prior_precision() if membership else [])
        self._precision *= self.scale / len(experience.people)
        self.size = len(self._precision)
        # A chunk can lack a transition's rows, but a design needs a cell.
        self._spare_cells = [list(experience.at_risk.values())[index].cell[0] for index in self._fitted]
        self._chunks = list(self._split(experience, of_records))

    def penalised(self, precision: np.ndarray) -> "JointLikelihood":
        other = copy(self)
        other._precision = self._precision + precision
        return other

    def state(self, coefficients: np.ndarray) -> Sums:
        return self.sums(coefficients, second_order=False)

    def value(self, coefficients: np.ndarray, state: Sums) -> float:
        return state.value

    def score(self, state: Sums) -> np.ndarray:
        return state.score

    def information(self, state: Sums) -> np.ndarray:
        """The observed information, drawn toward the complete one as far as is needed to climb."""
        sums = self.sums(state.coefficients)
        for pull in (0, 1e-3, 0.01, 0.1, 1, 10):
            try:
                Solver(sums.observed + pull * sums.complete)
            except RedundantColumnError:
                continue
            return sums.observed + 2 * pull * sums.complete
        return sums.complete

    def column_sizes(self) -> np.ndarray:
        designs = (each for chunk in self._chunks for each in chunk.designs())
        sizes = np.max([np.concatenate([[], *(design.column_sizes() for design in each)]) for each in designs], axis=0)
        return np.append(sizes, np.ones(self.size - self.rate_size))

    def sums(self, coefficients: np.ndarray, second_order: bool = True) -> Sums:
        sums = Sums(coefficients)
        for chunk in self._chunks:
            add = self._add_mixed_means if self._mixing == "mixed_mean" else self._add_mixed_likelihoods
            add(sums, chunk, second_order)
        sums.value -= self.prior_penalty(coefficients)
        sums.score -= self._precision * coefficients
        for information in (sums.observed, sums.complete):
            information += np.diag(self._precision)
        return sums

    def prior_penalty(self, coefficients: np.ndarray) -> float:
        return float(self._precision @ coefficients**2) / 2

    def _add_mixed_likelihoods(self, sums: Sums, chunk: _Chunk, second_order: bool) -> None:
        weights, designs, odds = chunk.experience.people.weights, chunk.designs(), None
        predictors = [self._predictors(each, sums.coefficients) for each in designs]
        by_group = [own.read(each) for own, each in zip(chunk.of_records, predictors, strict=True)]
        by_candidate, shares = np.column_stack([derivatives.log_likelihood for derivatives in by_group]), chunk.shares
        if self._membership is None:
            sums.value += float(weights @ (shares * by_candidate).sum(axis=1))
        else:
            odds = Odds.at(chunk.membership_columns(), sums.coefficients[self.rate_size :], chunk.place_offsets)
            # The shares hold the place's evidence already.
            prior = odds.log_chances - chunk.place_offsets
            with np.errstate(divide="ignore"):
                joint = by_candidate + np.take_along_axis(prior, chunk.codes, axis=1) + np.log(shares)
            by_person = logsumexp(joint, axis=1)
            shares = np.exp(joint - by_person[:, None])
            sums.value += float(weights @ by_person)
            in_group = np.zeros_like(odds.log_chances)
            np.put_along_axis(in_group, chunk.codes, shares, axis=1)
            residuals = (in_group - np.exp(odds.log_chances))[:, 1:] * weights[:, None]
            sums.score[self.rate_size :] += (odds.columns.T @ residuals).ravel()
        for each, derivatives, share in zip(designs, by_group, shares.T, strict=True):
            for design, span, slopes in zip(each, self.spans, derivatives.slopes, strict=True):
                sums.score[span] += design.totals(design.counts(slopes, chunk.experience.of_episodes(weights * share)))
        if not second_order:
            return

        scores = []
        for of_records, each, predictor, derivatives, share, codes in zip(
            chunk.of_records, designs, predictors, by_group, shares.T, chunk.codes.T, strict=True
        ):
            of_episodes = chunk.experience.of_episodes(weights * share)
            self._add_information(sums, of_records, each, predictor, derivatives, of_episodes)
            of_odds = [odds.scores(np.eye(odds.log_chances.shape[1])[codes])] if odds else []
            of_rates = _person_scores(each, derivatives.slopes, len(of_episodes))
            scores.append(np.hstack([*map(chunk.experience.summed_by_person, of_rates), *of_odds]))
        mean = np.asarray(sum(score * share[:, None] for score, share in zip(scores, shares.T, strict=True)))
        self._add_score_variance(sums, mean, weights)
        if odds:
            for information in (sums.observed, sums.complete):
                information[self.rate_size :, self.rate_size :] += odds.information(weights)
            # Louis's identity: not knowing the group costs the variance of the score over the candidates.
            for score, share in zip(scores, shares.T, strict=True) if len(scores) > 1 else ():
                spread = (score - mean) * np.sqrt(weights * share)[:, None]
                sums.observed -= spread.T @ spread

    def _add_information(
        self,
        sums: Sums,
        of_records: RecordLikelihood,
        designs: list[RowDesign],
        predictors: list[np.ndarray],
        derivatives: Derivatives,
        weights: np.ndarray,
    ) -> None:
        for index, (design, span, curvature) in enumerate(
            zip(designs, self.spans, derivatives.curvatures, strict=True)
        ):
            gram = design.gram(design.counts(curvature, weights))
            is_signed = (weights < 0).any()
            sums.complete[span, span] += design.gram(design.counts(curvature, np.abs(weights))) if is_signed else gram
            if of_records.is_separable:
                sums.observed[span, span] += gram
                continue
            # People are independent, so one difference along a clock column serves all covariates that multiply it.
            for column, person_columns, places in design.by_clock_column():
                step = _DIFFERENCE_STEP / (np.abs(column).max() or 1.0)
                below, above = (
                    of_records.read([*predictors[:index], moved, *predictors[index + 1 :]]).slopes
                    for moved in (predictors[index] + sign * step * column[design.cell] for sign in (-1, 1))
                )
                falls = [(low - high) / (2 * step) for low, high in zip(below, above, strict=True)]
                block = np.hstack(_person_scores(designs, falls, len(weights))).T @ (person_columns * weights[:, None])
                sums.observed[: self.rate_size, span.start + places] += block / 2
                sums.observed[span.start + places, : self.rate_size] += block.T / 2

    def _add_mixed_means(self, sums: Sums, chunk: _Chunk, second_order: bool) -> None:
        family, weights = chunk.experience.family, chunk.experience.people.weights
        (rows,) = chunk.experience.at_risk.values()
        mean, gradient = np.zeros(len(weights)), np.zeros((len(weights), self.size))
        for (design,), share in zip(chunk.designs(), chunk.shares.T, strict=True):
            own = family.mean(design.predictor(sums.coefficients))
            mean += share * own
            gradient += design.totals_by_person(design.counts(family.mean_slope(own), share))
        slope, information = family.derivatives(rows.events, rows.exposure, mean)
        sums.value += float(weights @ family.log_likelihood(rows.events, rows.exposure, mean)) / self._dispersion
        sums.score += (weights * slope / self._dispersion) @ gradient
        if second_order:
            gram = (gradient * (weights * information / self._dispersion)[:, None]).T @ gradient
            sums.observed += gram
            sums.complete += gram
            self._add_score_variance(sums, gradient * (slope / self._dispersion)[:, None], weights)

    def _add_score_variance(self, sums: Sums, scores: np.ndarray, weights: np.ndarray) -> None:
        weighted = scores * (np.sqrt(weights) if self._frequency_weights else weights)[:, None]
        sums.score_variance += weighted.T @ weighted

    def _predictors(self, designs: list[RowDesign], coefficients: np.ndarray) -> list[np.ndarray]:
        return [design.predictor(coefficients[span]) for design, span in zip(designs, self.spans, strict=True)]

    def _split(self, experience: Experience, of_records: Callable[[Experience], RecordLikelihood]) -> Iterator[_Chunk]:
        """People of certain group go apart from the others, as they need only one candidate."""
        candidates, count = self._candidates, len(experience.people)
        is_certain = candidates.labels.is_certain if candidates else np.ones(count, bool)
        counts = (experience.people.weights > 0) & (candidates.shares.any(axis=1) if candidates else True)
        groups = len(candidates.labels.groups) if candidates else 1
        fits = self.size * (count + (groups - 1) * (~is_certain).sum()) < _KEPT_VALUES
        keep = lru_cache(maxsize=int(fits))
        for certain in (True, False):
            members = np.flatnonzero(counts & (is_certain == certain))
            for first in range(0, len(members), _CHUNK_PEOPLE):
                chosen = np.zeros(count, bool)
                chosen[members[first : first + _CHUNK_PEOPLE]] = True
                yield self._chunk(experience.of_people(chosen), of_records, chosen, certain, keep)

    def _chunk(
        self,
        experience: Experience,
        make_record_likelihood: Callable[[Experience], RecordLikelihood],
        chosen: np.ndarray,
        certain: bool,
        keep: Callable,
    ) -> _Chunk:
        candidates, people, of_records = (
            self._candidates,
            experience.people.covariates,
            make_record_likelihood(experience),
        )
        episodes, rows = experience.by_episode.people.covariates, of_records.rows
        if experience.changes:
            rows = [(each.person, each.cell) for each in experience.by_episode.at_risk.values()]
        codes, shares, versions = np.zeros((len(people), 1), int), np.ones((len(people), 1)), [episodes]
        if candidates:
            groups = candidates.labels.groups
            codes = candidates.labels.codes[chosen, None] if certain else codes + np.arange(len(groups))
            shares = np.take_along_axis(candidates.shares[chosen], codes, axis=1)
            versions = [
                episodes.with_columns({candidates.attribute: Categories(each, groups)})
                for each in experience.of_episodes(codes).T
            ]

        fitted_rows = [rows[index] for index in self._fitted]

        def with_known_rates(version: Covariates) -> RecordLikelihood:
            if not self._known:
                return of_records
            log_rates = [
                self._known.log_rates(transition, version, experience.clock, *own)
                for transition, own in zip(experience.at_risk, rows, strict=True)
            ]
            return OffsetLikelihood(of_records, log_rates, self._fitted)

        def designs() -> list[list[RowDesign]]:
            made: list[list[RowDesign]] = [[] for _ in versions]
            for terms, (person, cell), spare in zip(self._terms, fitted_rows, self._spare_cells, strict=True):
                cells, cell, _ = renumber(np.append(cell, spare))
                clock, shape = experience.clock[cells], (len(episodes), len(cells))
                common = {
                    index: term.block(episodes, clock)
                    for index, term in enumerate(terms)
                    if candidates is None or candidates.attribute not in term.variables
                }
                for version, own in zip(versions, made, strict=True):
                    blocks = [common.get(index) or term.block(version, clock) for index, term in enumerate(terms)]
                    own.append(RowDesign(blocks, person, cell[:-1], shape))
            return made

        def membership_columns() -> np.ndarray:
            assert self._membership is not None
            return self._membership.columns(people)

        offsets = candidates.labels.place_offsets if candidates else None
        return _Chunk(
            experience,
            list(map(with_known_rates, versions)),
            codes,
            shares,
            keep(designs),
            keep(membership_columns),
            0.0 if offsets is None else offsets[chosen],
        )


def _person_scores(designs: list[RowDesign], slopes: list[np.ndarray], people: int) -> list[np.ndarray]:
    ones = np.ones(people)
    return [design.totals_by_person(design.counts(each, ones)) for design, each in zip(designs, slopes, strict=True)]
