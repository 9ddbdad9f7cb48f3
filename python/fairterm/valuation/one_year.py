"""The price of each one-year policy."""

from collections.abc import Sequence

import polars as pl

from fairterm.basis.ranges import outside_names
from fairterm.valuation.premiums import Pricing

_SCHEMA = pl.Schema(
    {
        "basis": pl.String,
        "product": pl.String,
        "policy_id": pl.String,
        "price": pl.Float64,
        "adjustment": pl.Float64,
        "outside_range": pl.String,
    }
)


def claim_price_frame(pricings: Sequence[Pricing]) -> pl.DataFrame:
    frames = [_SCHEMA.to_frame()]
    for each in pricings:
        prices = each.offer.unit_prices(each.basis, each.buyers.covariates)
        factors = each.adjustment.factors(each.offer, each.basis, each.buyers.covariates, prices)
        outside = outside_names(each.basis.ranges or (), each.buyers.covariates)
        columns = [*each.key, each.buyers.frame["person_id"], prices * factors, factors, outside]
        frames.append(pl.DataFrame(dict(zip(_SCHEMA, columns, strict=True))))
    return pl.concat(frames)
