"""How well each basis predicts people that it was not fitted to, and how much worse than its own best estimate."""

from collections.abc import Iterator, Mapping, Sequence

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
from fairterm.experience.data import Experience, People
from fairterm.study.bases import BasisSettings
from fairterm.study.parts import AdjustmentSettings, PricingSettings
from fairterm.valuation.adjustments import learn_parity
from fairterm.valuation.offers import LongTermOffer, Offer, offers
from fairterm.valuation.present_values import present_values

_SCHEMA = (
    dict.fromkeys(["basis", "product", "failure"], pa.string())
    | {"people": pa.int64()}
    | dict.fromkeys(["deviance", "excess", "excess_error"], pa.float64())
)
_SECANT_STEPS = 4
_LARGEST_TILT = 3.0


def holdout_table(
    study: AdjustmentSettings,
    stated: Mapping[str, BasisSettings],
    variants: Sequence[Variant],
    experiences: Sequence[Experience],
    holdouts: Mapping[Population, float],
) -> pa.Table:
    """`variants` are the refits without the held-out people, and the given bases."""
    rows: list[tuple[object, ...]] = []
    for offer in offers(study):
        experience, share = offer.own(experiences), holdouts[offer.population]
        if share and len(experience.people):
            is_held = held_out(len(experience.people), share, study.seed)
            rows += _score(study, stated, offer, list(filter(offer.takes, variants)), experience, is_held)
    return arrow_table(_SCHEMA, rows)


def _score(
    study: AdjustmentSettings,
    stated: Mapping[str, BasisSettings],
    offer: Offer,
    variants: list[Variant],
    experience: Experience,
    is_held: np.ndarray,
) -> Iterator[tuple[object, ...]]:
    test, seen = experience.of_people(is_held), experience.people[np.flatnonzero(~is_held)]
    deviances, failures = {}, {variant.name: variant.failure for variant in variants}
    for basis in (variant.basis for variant in variants if variant.basis):
        try:
            parity = learn_parity(offer, basis, offer.buyers(seen), str(study.attribute), stated[basis.name].strength)
            deviances[basis.name] = _deviances(study, offer, basis, test, parity)
        except InputError as error:
            failures[basis.name] = str(error)
    deviances = {name: each for name, each in deviances.items() if np.isfinite(each).all()}
    against = {name: each.best_estimate for name, each in comparisons(study, offer.population).items()}
    best: dict[str | None, np.ndarray] = {}
    for basis in (each.basis for each in variants if each.basis and each.name in deviances):
        if basis.method == "best_estimate":
            best[basis.name] = deviances[basis.name]
        elif basis.name in against.values() and basis.is_by_group:
            try:
                best[basis.name] = _deviances(study, offer, basis.as_best_estimate(), test, None)
            except InputError as error:
                failures[basis.name] = f"As a best estimate, {error}"
    weights = test.people.weights / test.people.weights.sum()
    for name, failure in failures.items():
        own = deviances.get(name, np.full(len(weights), np.nan))
        excess = own - best.get(against.get(name), np.nan)
        noise = np.linalg.norm(weights * (excess - weights @ excess))
        yield name, offer.name, failure, len(weights), weights @ own, weights @ excess, noise


def _deviances(
    study: PricingSettings, offer: Offer, basis: Basis, test: Experience, parity: Parity | None
) -> np.ndarray:
    """By person. Under the panel likelihood, minus twice its logarithm."""
    count = len(test.people)
    tilts = _parity_tilts(offer, basis, test.people, parity) if parity else np.ones((len(test.at_risk), count))
    if test.intervals:
        of_records = PanelLikelihood(test.intervals, Graph.of(study), count)
        rates = np.array(basis.rates_of_rows(test, of_records.rows)) * tilts[:, test.intervals.person]
        return -2 * of_records.complete(rates).log_likelihood
    with np.errstate(divide="ignore", invalid="ignore"):
        by_transition = [
            np.bincount(rows.person, test.family.deviance(rows.events, rows.exposure, rates * tilt[rows.person]), count)
            for rows, rates, tilt in zip(test.at_risk.values(), basis.rates_at_risk(test), tilts, strict=True)
        ]
    return np.sum(by_transition, axis=0)


def _parity_tilts(offer: Offer, basis: Basis, people: People, parity: Parity) -> np.ndarray:
    """Price parity has no rates of its own. These factors, by transition and person, give rates that cost its price."""
    buyers = offer.buyers(people)
    covariates, rows = (
        buyers.covariates,
        np.flatnonzero(people.frame["person_id"].is_in(buyers.frame["person_id"].implode())),
    )
    prices = offer.unit_prices(basis, covariates)
    factors = parity.factors(offer, basis, covariates, prices.copy())
    if not isinstance(offer, LongTermOffer):
        return factors[None]
    directions = offer.contract.cost_directions[:, None]
    tilt, miss, step = np.zeros(len(rows)), -np.log(factors), np.log(factors)
    for _ in range(_SECANT_STEPS):
        moved = np.clip(tilt + step, -_LARGEST_TILT, _LARGEST_TILT)
        tilted = present_values(offer.contract, basis, covariates, np.exp(directions * moved)).benefits
        with np.errstate(divide="ignore", invalid="ignore"):
            missed = np.log(tilted / (prices * factors))
            step = np.nan_to_num(-missed * (moved - tilt) / (missed - miss), posinf=0, neginf=0)
        tilt, miss = moved, missed
    tilts = np.ones((len(directions), len(people)))
    tilts[:, rows] = np.exp(directions * tilt)
    return tilts
