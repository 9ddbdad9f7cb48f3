"""Sufficiency and separation: outcomes by group at equal prices, and prices by group at equal outcomes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fairterm.audit.bands import SUMMARY, Audited, Row, figure_table
from fairterm.audit.market import MOST_IN_SAMPLE
from fairterm.audit.resampling import Figure
from fairterm.experience.data import Experience, People
from fairterm.experience.groups import Memberships
from fairterm.study.parts import AuditScope
from fairterm.valuation.offers import Offer

_SCHEMA = (
    dict.fromkeys(["basis", "product", "criterion", "level", "metric", "protected_group"], pa.string())
    | dict.fromkeys(["people", "people_with_outcome", "p_value"], pa.float64())
    | SUMMARY
)
_BANDS, _SIZES_OF_OUTCOME, _PEOPLE_A_STRATUM, _MOST_STRATA = 5, 4, 1000, 20


@dataclass(frozen=True)
class Observed:
    """Priced people with their `outcomes`. `at_risk` is their exposure, or the events that everyone's rates give it.

    `is_proportional` says whether a price is meant to be in proportion to the outcome for each unit at risk.
    """

    basis: str
    product: str
    people: People
    memberships: Memberships
    prices: np.ndarray
    outcomes: np.ndarray
    at_risk: np.ndarray
    is_proportional: bool


def events_and_risk(offer: Offer, experience: Experience) -> tuple[np.ndarray, np.ndarray]:
    """By person: the events that make the product pay, or else those that end its payments; and what was at risk.

    A history's risk is the events that crude rates by age and the other axes give it, so that no basis judges itself.
    """
    directions, people = offer.cost_directions, experience.people
    counted = directions > 0 if (directions > 0).any() else directions != 0
    events, at_risk = np.zeros((2, len(people)))
    axes = [np.unique(experience.clock.numbers(name), return_inverse=True)[1] for name in experience.axes.names]
    for rows in (rows for rows, counts in zip(experience.at_risk.values(), counted, strict=True) if counts):
        expected, weights = rows.exposure, people.weights[rows.person]
        for codes in axes:
            expected = _at_crude_rates(codes[rows.cell], weights, rows.events, expected)
        events += rows.by_person(rows.events, len(people))
        at_risk += rows.by_person(expected, len(people))
    return events, at_risk


def _at_crude_rates(codes: np.ndarray, weights: np.ndarray, events: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    rates = np.bincount(codes, weights * events) / np.maximum(np.bincount(codes, weights * exposure), 1e-300)
    return exposure * rates[codes]


def outcome_table(study: AuditScope, observed: Iterable[Observed], reference: str) -> pa.Table:
    with np.errstate(divide="ignore", invalid="ignore"):
        audits = (_Audit(study, each, reference) for each in observed if reference in each.memberships.groups)
        return figure_table(_SCHEMA, [row for each in audits for row in (*each.sufficiency(), *each.separation())])


class _Audit:
    """Groups are compared within narrow strata, by Mantel and Haenszel's ratio, as a wide band has a gap of its own."""

    def __init__(self, study: AuditScope, observed: Observed, reference: str) -> None:
        audited = Audited(study, observed.people, observed.memberships, reference)
        self._study, self._observed, self._sample = study, observed, audited.everyone.sample
        self._prices, self._outcomes, self._at_risk = (
            each[audited.order] for each in (observed.prices, observed.outcomes, observed.at_risk)
        )
        if observed.people.has_issue_ages:
            self._prices = self._sample.relative(self._prices)
            if observed.is_proportional:
                self._at_risk = _at_crude_rates(self._sample.cells, self._sample.weights, self._outcomes, self._at_risk)
        self._strata = int(np.clip(len(self._prices) // _PEOPLE_A_STRATUM, 2, _MOST_STRATA))

    def sufficiency(self) -> Iterator[Row]:
        prices, at_risk = self._prices, self._at_risk
        codes = _quantile_codes(prices, _BANDS * self._strata)
        risks, outcomes, charged = self._sums(codes, _BANDS, at_risk, self._outcomes, at_risk * prices)
        figures = {"mean_price": (charged, risks), "outcome_rate": (outcomes, risks)}
        figures["outcome_ratio"] = (outcomes, charged if self._observed.is_proportional else risks)
        return self._rows("sufficiency", [str(band + 1) for band in range(_BANDS)], codes // self._strata, figures)

    def separation(self) -> Iterator[Row]:
        """What a history says of its person is its events and its time at risk, so strata hold both equal."""
        has_some, codes = self._outcomes > 0, np.zeros(len(self._prices), int)
        fine = min(2 * self._strata, _MOST_STRATA)
        for level, rows in enumerate([~has_some, has_some]):
            if rows.any():
                sizes = level * _SIZES_OF_OUTCOME + _quantile_codes(self._outcomes[rows], _SIZES_OF_OUTCOME)
                codes[rows] = sizes * fine + _quantile_codes(self._at_risk[rows], fine)
        sizes, prices = self._sums(codes, 2, np.ones(len(codes)), self._prices, width=_SIZES_OF_OUTCOME * fine)
        figures = dict.fromkeys(["mean_price", "price_ratio"], (prices, sizes))
        return self._rows("separation", ["none", "some"], has_some.astype(int), figures)

    def _sums(self, codes: np.ndarray, levels: int, *values: np.ndarray, width: int = 0) -> list[np.ndarray]:
        """Each by replicate, level, stratum and group."""
        sample, width = self._sample, width or self._strata
        sums = (sample.replicated(*sample.parts(each, codes, levels * width)) for each in values)
        return [each.reshape(len(each), levels, width, -1) for each in sums]

    def _rows(
        self, criterion: str, labels: list[str], levels: np.ndarray, figures: dict[str, tuple[np.ndarray, np.ndarray]]
    ) -> Iterator[Row]:
        sample, observed, has_some = self._sample, self._observed, self._outcomes > 0
        counts = np.array(
            [
                [np.bincount(levels, each, len(labels)) for each in (own, own**2, own * has_some)]
                for own in sample.chances.T
            ]
        )
        for label, chosen in [*((each, slice(at, at + 1)) for at, each in enumerate(labels)), ("all", slice(None))]:
            people, squares, with_outcome = counts[:, :, chosen].sum(axis=2).T
            known = np.minimum(people, np.nan_to_num(people**2 / squares))
            for metric, sums in figures.items():
                tops, bottoms = (each[:, chosen].reshape(len(each), -1, len(people)) for each in sums)
                for group in np.flatnonzero(squares).tolist():
                    figure = _figure(metric, group, sample.reference, tops, bottoms)
                    groups = [group, sample.reference] if figure.is_ratio and figure.null else [group]
                    is_suppressed = bool(known[groups].min() < self._study.audit.min_group_size - 1e-9)
                    # A rate is only as sure as its events are many.
                    sizes = known if "price" in metric else np.minimum(known, with_outcome)
                    summary = figure.summary(
                        self._study.experience.confidence, sample.bootstrap.precision(sizes[groups])
                    )
                    yield {
                        "basis": observed.basis,
                        "product": observed.product,
                        "criterion": criterion,
                        "level": label,
                        "metric": metric,
                        "protected_group": observed.memberships.groups[group],
                        "people": people[group],
                        "people_with_outcome": with_outcome[group],
                        "is_inferred": observed.memberships.is_inferred,
                        "is_suppressed": is_suppressed,
                        **(
                            {}
                            if is_suppressed
                            else dict(zip(("value", "lower", "upper", "p_value"), summary, strict=True))
                        ),
                    }


def _figure(metric: str, group: int, reference: int, tops: np.ndarray, bottoms: np.ndarray) -> Figure:
    """The sums are by replicate, stratum and group."""
    if not metric.endswith("_ratio"):
        return Figure(metric, group, tops[:, :, group].sum(axis=1) / bottoms[:, :, group].sum(axis=1), is_ratio=True)
    totals = bottoms.sum(axis=2)
    own, theirs = (
        np.where(totals > 0, tops[:, :, one] * bottoms[:, :, other] / totals, 0).sum(axis=1)
        for one, other in ((group, reference), (reference, group))
    )
    return Figure(metric, group, own / theirs, is_ratio=True, null=1)


def _quantile_codes(values: np.ndarray, count: int) -> np.ndarray:
    """For values in random order. Those that are equal, or differ by rounding alone, stay together."""
    edges = np.quantile(values[:MOST_IN_SAMPLE], np.arange(1, count) / count)
    return np.searchsorted(edges + 1e-9 * np.abs(edges), values)
