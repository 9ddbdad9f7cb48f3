"""What the audit needs of the bases themselves, as prices cannot tell it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from fairterm.audit import measures
from fairterm.audit.bands import METRICS, Audited, Row, figure_table
from fairterm.audit.like_for_like import comparisons
from fairterm.audit.market import MOST_IN_SAMPLE, random_order
from fairterm.basis.basis import Basis
from fairterm.estimation.groups import GroupEstimates
from fairterm.experience.data import Experience, People
from fairterm.experience.groups import Memberships
from fairterm.study.parts import AuditScope, FitSettings
from fairterm.valuation.offers import Offer
from fairterm.valuation.tariffs import Tariffs, benchmark, implied_tilts, net_prices

_BEST_ESTIMATES = pl.Schema(
    dict.fromkeys(["product", "best_estimate", "person_id"], pl.String) | {"group_index": pl.Int32, "price": pl.Float64}
)


def best_estimate_table(
    study: FitSettings,
    offers: Iterable[Offer],
    bases: Sequence[Basis],
    buyers_of: Callable[[Basis, Offer], People],
    loadings_of: Callable[[str], Sequence[tuple[str, str, float, bool]]],
) -> pa.Table:
    """The price of each buyer in the audit's random sample as a member of each group, under each best estimate.

    A tariff has one under its own name, which is in its form and carries its loading, or that would count as a proxy.
    """
    frames = [_BEST_ESTIMATES.to_frame()]
    for offer in offers:
        wanted = {each.best_estimate for each in comparisons(study, offer.population).values()}
        measured = [*((name, name, 1.0, False) for name in wanted if name), *loadings_of(offer.name)]
        by_name = {basis.name: basis for basis in filter(offer.takes, bases)}
        for name, source, loading, is_level in sorted(each for each in measured if each[1] in by_name):
            best = by_name[source]
            if not best.is_by_group or not len(buyers := buyers_of(best, offer)):
                continue
            sample = buyers.covariates[random_order(buyers, study.seed)[:MOST_IN_SAMPLE]]
            for index, of_group in enumerate(best.by_group()):
                columns = [offer.name, name, sample.ids, index, loading * net_prices(offer, of_group, sample, is_level)]
                frames.append(pl.DataFrame(dict(zip(_BEST_ESTIMATES, columns, strict=True))).cast(_BEST_ESTIMATES))
    return pl.concat(frames).to_arrow()


def experience_table(
    study: AuditScope,
    offers: Iterable[Offer],
    bases: Sequence[Basis],
    group_estimates: Sequence[GroupEstimates],
    reference: str,
    tariffs: Mapping[str, Tariffs],
) -> pa.Table:
    """Actual against expected of the events that make each product pay, among the people who were fitted."""
    rows: list[Row] = []
    for offer in offers:
        with np.errstate(divide="ignore", invalid="ignore"):
            rows += _experience_rows(
                study, offer, bases, offer.own(group_estimates), reference, tariffs.get(offer.name)
            )
    return figure_table(METRICS, rows)


def _experience_rows(
    study: AuditScope,
    offer: Offer,
    bases: Sequence[Basis],
    estimates: GroupEstimates,
    reference: str,
    tariffs: Tariffs | None,
) -> Iterator[Row]:
    experience, groups = estimates.experience, estimates.unbiased_memberships()
    if not len(experience.people) or reference not in groups.groups:
        return
    if tariffs and (is_priced := tariffs.covers(experience.people)).any():
        experience = experience.of_people(is_priced)
        groups = Memberships(groups.groups, groups.chances[is_priced], groups.is_inferred)
    else:
        tariffs = None
    fitted = Audited(study, experience.people, groups, reference)
    for name, actual, expected in _events(offer, list(filter(offer.takes, bases)), experience, tariffs):
        spread = measures.dispersion(experience.people.weights, actual, expected)
        for band in fitted.bands:
            members = fitted.order[band.rows]
            figures = measures.actual_to_expected(band.sample, actual[members], expected[members], spread)
            yield from fitted.rows(band, figures, basis=name, product=offer.name)


def _events(
    offer: Offer, bases: Sequence[Basis], experience: Experience, tariffs: Tariffs | None
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    # Price parity moves premiums and has no rates of its own.
    for basis in (each for each in bases if not each.moves_premiums):
        yield basis.name, *_paying_events(offer, basis, experience)
    if tariffs and (lender := benchmark(bases)):
        weights = experience.people.weights
        for name, tilts in implied_tilts(offer, lender, experience.people, tariffs).items():
            actual, expected = _paying_events(offer, lender, experience, tilts)
            # A tariff says who has more events than whom. Its level is a matter of its loadings.
            expected *= (weights @ actual) / (weights @ expected)
            if np.isfinite(expected).all():
                yield name, actual, expected


def _paying_events(
    offer: Offer, basis: Basis, experience: Experience, tilts: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Actual and expected, by person. If no transition raises what the product pays, those that lower it count."""
    directions, people = offer.cost_directions, len(experience.people)
    counted = directions > 0 if (directions > 0).any() else directions != 0
    actual, expected = np.zeros((2, people))
    factors = [None] * len(counted) if tilts is None else list(tilts)
    by_transition = zip(experience.at_risk.values(), basis.rates_at_risk(experience), factors, counted, strict=True)
    for rows, rates, tilt, counts in by_transition:
        if counts:
            rows, rates = rows.with_rates(rates if tilt is None else rates * tilt[rows.person])
            actual += rows.by_person(rows.events, people)
            expected += rows.by_person(experience.family.expected(rows.exposure, rates), people)
    return actual, expected
