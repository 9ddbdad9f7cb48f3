"""What the audit needs of the bases themselves, as prices cannot tell it."""

from collections.abc import Callable, Iterable, Iterator, Sequence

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
from fairterm.study.parts import AuditScope, FitSettings
from fairterm.valuation.offers import Offer

_BEST_ESTIMATES = pl.Schema(
    dict.fromkeys(["product", "best_estimate", "person_id"], pl.String) | {"group_index": pl.Int32, "price": pl.Float64}
)


def best_estimate_table(
    study: FitSettings, offers: Iterable[Offer], bases: Sequence[Basis], buyers_of: Callable[[Basis, Offer], People]
) -> pa.Table:
    """The price of each buyer in the audit's random sample as a member of each group, under each best estimate."""
    frames = [_BEST_ESTIMATES.to_frame()]
    for offer in offers:
        wanted = {each.best_estimate for each in comparisons(study, offer.population).values()}
        for best in (basis for basis in filter(offer.takes, bases) if basis.name in wanted):
            if not best.is_by_group or not len(buyers := buyers_of(best, offer)):
                continue
            sample = buyers.covariates[random_order(buyers, study.seed)[:MOST_IN_SAMPLE]]
            for index, of_group in enumerate(best.by_group()):
                columns = [offer.name, best.name, sample.ids, index, offer.unit_prices(of_group, sample)]
                frames.append(pl.DataFrame(dict(zip(_BEST_ESTIMATES, columns, strict=True))).cast(_BEST_ESTIMATES))
    return pl.concat(frames).to_arrow()


def experience_table(
    study: AuditScope,
    offers: Iterable[Offer],
    bases: Sequence[Basis],
    group_estimates: Sequence[GroupEstimates],
    reference: str,
) -> pa.Table:
    """Actual against expected of the events that make each product pay, among the people who were fitted."""
    rows: list[Row] = []
    for offer in offers:
        with np.errstate(divide="ignore", invalid="ignore"):
            rows += _experience_rows(study, offer, bases, offer.own(group_estimates), reference)
    return figure_table(METRICS, rows)


def _experience_rows(
    study: AuditScope, offer: Offer, bases: Sequence[Basis], estimates: GroupEstimates, reference: str
) -> Iterator[Row]:
    experience, groups = estimates.experience, estimates.unbiased_memberships()
    if not len(experience.people) or reference not in groups.groups:
        return
    fitted = Audited(study, experience.people, groups, reference)
    # Price parity moves premiums and has no rates of its own.
    for basis in (each for each in bases if offer.takes(each) and not each.moves_premiums):
        actual, expected = _paying_events(offer, basis, experience)
        spread = measures.dispersion(experience.people.weights, actual, expected)
        for band in fitted.bands:
            members = fitted.order[band.rows]
            figures = measures.actual_to_expected(band.sample, actual[members], expected[members], spread)
            yield from fitted.rows(band, figures, basis=basis.name, product=offer.name)


def _paying_events(offer: Offer, basis: Basis, experience: Experience) -> tuple[np.ndarray, np.ndarray]:
    """Actual and expected, by person. If no transition raises what the product pays, those that lower it count."""
    directions, people = offer.cost_directions, len(experience.people)
    counted = directions > 0 if (directions > 0).any() else directions != 0
    actual, expected = np.zeros((2, people))
    for rows, rates, counts in zip(experience.at_risk.values(), basis.rates_at_risk(experience), counted, strict=True):
        if counts:
            rows, rates = rows.with_rates(rates)
            actual += rows.by_person(rows.events, people)
            expected += rows.by_person(experience.family.expected(rows.exposure, rates), people)
    return actual, expected
