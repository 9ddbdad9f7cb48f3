"""Premiums and refusals for everyone, as tables."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from fairterm.experience.data import People
from fairterm.pricing.eligibility import decline_reasons
from fairterm.pricing.valuation import present_values
from fairterm.rates.basis import Basis
from fairterm.study.model import Study

_PERSON = {"product": pl.String, "person_id": pl.String, "issue_age": pl.Int32, "issue_state": pl.String}
_PREMIUMS = pl.Schema({"basis": pl.String, **_PERSON, "single_premium": pl.Float64, "premium_annuity": pl.Float64})
_DECLINED = pl.Schema({**_PERSON, "reason": pl.String})


def premium_table(study: Study, bases: Sequence[Basis], people: People) -> pa.Table:
    return pl.concat([_PREMIUMS.to_frame(), *_premiums(study, bases, people)]).to_arrow()


def declined_table(study: Study, people: People) -> pa.Table:
    frames = [
        people.frame.with_columns(product=pl.lit(name), reason=decline_reasons(study, product, people))
        .drop_nulls("reason")
        .select(_DECLINED.names())
        for name, product in study.products.items()
    ]
    return pl.concat([_DECLINED.to_frame(), *frames]).to_arrow()


def _premiums(study: Study, bases: Sequence[Basis], people: People) -> Iterator[pl.DataFrame]:
    for name, product in study.products.items():
        eligible = np.flatnonzero(decline_reasons(study, product, people).is_null())
        frame, covariates = people.frame[eligible], people.covariates[eligible]
        states = frame["issue_state"].cast(pl.Enum(study.states)).to_physical().to_numpy()
        for basis in bases:
            benefits, annuity = present_values(study, basis, product, covariates, frame["issue_age"].to_numpy(), states)
            yield frame.with_columns(
                basis=pl.lit(basis.name), product=pl.lit(name), single_premium=benefits, premium_annuity=annuity
            ).select(_PREMIUMS.names())
