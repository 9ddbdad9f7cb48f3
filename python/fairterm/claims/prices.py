"""The price of each one-year policy."""

from collections.abc import Sequence

import polars as pl

from fairterm.experience.data import People
from fairterm.fairness.adjustments import Adjustment, Adjustments
from fairterm.pricing.offers import Offer
from fairterm.rates.basis import Basis
from fairterm.study.model import Study

_SCHEMA = pl.Schema(
    {"basis": pl.String, "product": pl.String, "policy_id": pl.String, "price": pl.Float64, "adjustment": pl.Float64}
)


def claim_price_frame(study: Study, bases: Sequence[Basis], adjustments: Adjustments, policies: People) -> pl.DataFrame:
    frames, offer = [_SCHEMA.to_frame()], Offer(study.claims.name if study.claims else "")
    for basis in filter(offer.takes, bases):
        prices = offer.unit_prices(basis, policies.covariates)
        adjustment = adjustments.get((basis.name, offer.name), Adjustment())
        factors = adjustment.factors(offer, basis, policies.covariates, prices)
        columns = [basis.name, offer.name, policies.frame["person_id"], prices * factors, factors]
        frames.append(pl.DataFrame(dict(zip(_SCHEMA, columns, strict=True))))
    return pl.concat(frames)
