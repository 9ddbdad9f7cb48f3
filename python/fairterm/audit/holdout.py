"""How well each basis predicts people that it was not fitted to, and how much worse than its own best estimate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fairterm.audit.like_for_like import comparisons
from fairterm.basis.adjustment import Parity
from fairterm.basis.basis import Basis
from fairterm.basis.variants import Variant, held_out
from fairterm.core.errors import InputError
from fairterm.core.labels import Population
from fairterm.core.markov import Graph
from fairterm.core.rows import arrow_table
from fairterm.estimation.panel import PanelLikelihood
from fairterm.experience.data import Experience
from fairterm.study.bases import BasisSettings
from fairterm.study.graph import StateGraph
from fairterm.study.parts import AdjustmentSettings
from fairterm.valuation.adjustments import learn_parity
from fairterm.valuation.offers import Offer, offers
from fairterm.valuation.tariffs import Tariffs, benchmark, implied_tilts, tilts_to_cost

_SCHEMA = (
    dict.fromkeys(["basis", "product", "failure"], pa.string())
    | {"people": pa.int64()}
    | dict.fromkeys(["deviance", "excess", "excess_error"], pa.float64())
)
_TOO_FEW = "Too few of those with an outside price have a history here. The prices of applicants cannot be scored."
_NO_RATES = "No basis could be refitted, whose rates would turn these prices into expected events."
_IMPOSSIBLE = "Less their loading, some prices make what happened impossible, as does a chance of a claim above 1."


@dataclass(frozen=True)
class Scores:
    """By basis or tariff: each held-out person's deviance, or why there is none. Tariffs borrow `benchmark`'s rates."""

    deviances: dict[str, np.ndarray]
    failures: dict[str, str | None]
    benchmark: str | None = None


@dataclass(frozen=True)
class Holdout:
    """The refits do not see those who are held. `test` has them all, or those whom the product's `tariffs` price."""

    study: AdjustmentSettings
    offer: Offer
    experience: Experience
    is_held: np.ndarray
    test: Experience
    tariffs: Tariffs | None
    is_priced: np.ndarray | None

    @classmethod
    def of(
        cls, study: AdjustmentSettings, offer: Offer, experience: Experience, share: float, tariffs: Tariffs | None
    ) -> "Holdout | None":
        if not share or not len(experience.people):
            return None
        is_held = held_out(len(experience.people), share, study.seed)
        is_priced = tariffs.covers(experience.people) if tariffs else None
        if is_priced is not None and not ((is_priced & is_held).sum() > 1 and (is_priced & ~is_held).any()):
            is_priced = None
        test = experience.of_people(is_held if is_priced is None else is_held & is_priced)
        return cls(study, offer, experience, is_held, test, tariffs, is_priced)

    def score(self, stated: Mapping[str, BasisSettings], variants: Sequence[Variant]) -> Scores:
        """`variants` are the refits without the held-out people, and the given bases."""
        offer, own = self.offer, list(filter(self.offer.takes, variants))
        seen, bases = self.experience.people[np.flatnonzero(~self.is_held)], [each.basis for each in own if each.basis]
        deviances, failures = {}, {variant.name: variant.failure for variant in own}
        for basis in bases:
            try:
                strength = stated[basis.name].strength
                parity = learn_parity(offer, basis, offer.buyers(seen), str(self.study.attribute), strength)
                deviances[basis.name] = self.deviances(basis, self._parity_tilts(basis, parity) if parity else None)
            except InputError as error:
                failures[basis.name] = str(error)
        deviances = {name: each for name, each in deviances.items() if np.isfinite(each).all()}
        lender = benchmark([each for each in bases if each.name in deviances]) if self.tariffs else None
        for name, outcome in self._score_tariffs(lender).items():
            failures[name] = outcome if isinstance(outcome, str) else None
            if not isinstance(outcome, str):
                deviances[name] = outcome
        return Scores(deviances, failures, lender.name if lender else None)

    def deviances(self, basis: Basis, tilts: np.ndarray | None = None) -> np.ndarray:
        """By person."""
        return deviances_by_transition(self.study, basis, self.test, tilts).sum(axis=0)

    def _score_tariffs(self, lender: Basis | None) -> Mapping[str, np.ndarray | str]:
        """The loading is learned from the people whom the refits saw, as a basis's level is."""
        if not self.tariffs:
            return {}
        if self.is_priced is None or lender is None:
            return dict.fromkeys(self.tariffs.prices, _TOO_FEW if lender else _NO_RATES)
        priced, is_held = self.experience.people[np.flatnonzero(self.is_priced)], self.is_held[self.is_priced]
        try:
            tilts = implied_tilts(self.offer, lender, priced, self.tariffs, ~is_held)
        except InputError as error:
            return dict.fromkeys(self.tariffs.prices, str(error))
        deviances = {name: self.deviances(lender, each[:, is_held]) for name, each in tilts.items()}
        return {name: each if np.isfinite(each).all() else _IMPOSSIBLE for name, each in deviances.items()}

    def _parity_tilts(self, basis: Basis, parity: Parity) -> np.ndarray:
        """Price parity has no rates of its own. These factors give rates that cost its price."""
        offer, people = self.offer, self.test.people
        buyers = offer.buyers(people)
        rows = np.flatnonzero(people.frame["person_id"].is_in(buyers.frame["person_id"].implode()))
        prices = offer.unit_prices(basis, buyers.covariates)
        factors = parity.factors(offer, basis, buyers.covariates, prices.copy())
        tilts = np.ones((len(offer.cost_directions), len(people)))
        tilts[:, rows] = tilts_to_cost(offer, basis, buyers.covariates, prices, factors)
        return tilts


def deviances_by_transition(
    study: StateGraph, basis: Basis, test: Experience, tilts: np.ndarray | None = None
) -> np.ndarray:
    """By transition and person. Under the panel likelihood there is one row, with minus twice its logarithm."""
    count = len(test.people)
    tilts = np.ones((len(test.at_risk), count)) if tilts is None else tilts
    if test.intervals:
        of_records = PanelLikelihood(test.intervals, Graph.of(study), count)
        rates = np.array(basis.rates_of_rows(test, of_records.rows)) * tilts[:, test.intervals.person]
        return -2 * of_records.complete(rates).log_likelihood[None]
    deviance = test.family.deviance
    with np.errstate(divide="ignore", invalid="ignore"):
        by_transition = [
            np.bincount(rows.person, deviance(rows.events, rows.exposure, rates * tilt[rows.person]), count)
            for rows, rates, tilt in zip(test.at_risk.values(), basis.rates_at_risk(test), tilts, strict=True)
        ]
    return np.array(by_transition)


def mean_and_error(values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    shares = weights / weights.sum()
    mean = float(shares @ values)
    return mean, float(np.linalg.norm(shares * (values - mean)))


def holdout_table(
    study: AdjustmentSettings,
    stated: Mapping[str, BasisSettings],
    variants: Sequence[Variant],
    experiences: Sequence[Experience],
    holdouts: Mapping[Population, float],
    tariffs: Mapping[str, Tariffs] | None = None,
) -> pa.Table:
    """`tariffs` are by product."""
    rows: list[tuple[object, ...]] = []
    for offer in offers(study):
        own = (tariffs or {}).get(offer.name)
        if holdout := Holdout.of(study, offer, offer.own(experiences), holdouts[offer.population], own):
            rows += _rows(holdout, holdout.score(stated, variants), list(filter(offer.takes, variants)))
    return arrow_table(_SCHEMA, rows)


def _rows(holdout: Holdout, scores: Scores, variants: list[Variant]) -> Iterator[tuple[object, ...]]:
    offer, deviances, failures = holdout.offer, scores.deviances, dict(scores.failures)
    against = {name: each.best_estimate for name, each in comparisons(holdout.study, offer.population).items()}
    against |= dict.fromkeys(holdout.tariffs.prices if holdout.tariffs else (), scores.benchmark)
    best: dict[str | None, np.ndarray] = {}
    for basis in (each.basis for each in variants if each.basis and each.name in deviances):
        if basis.method == "best_estimate":
            best[basis.name] = deviances[basis.name]
        elif basis.name in against.values() and basis.is_by_group:
            try:
                best[basis.name] = holdout.deviances(basis.as_best_estimate())
            except InputError as error:
                failures[basis.name] = f"As a best estimate, {error}"
    weights = holdout.test.people.weights
    for name, failure in failures.items():
        own = deviances.get(name, np.full(len(weights), np.nan))
        excess = mean_and_error(own - best.get(against.get(name), np.nan), weights)
        yield name, offer.name, failure, len(weights), mean_and_error(own, weights)[0], *excess
