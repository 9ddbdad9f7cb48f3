"""Net premium reserves of single policies."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from fairterm.basis.basis import Basis
from fairterm.core.covariates import Covariates
from fairterm.core.spellings import matched
from fairterm.experience.data import People
from fairterm.study.parts import PricingSettings
from fairterm.valuation.eligibility import sums_insured
from fairterm.valuation.markov_reserves import Chain
from fairterm.valuation.offers import LongTermOffer, long_term_offers
from fairterm.valuation.profiles import profile_covariates
from fairterm.valuation.stay_projection import needs_stays
from fairterm.valuation.stay_reserves import stay_reserves

_USUAL_PEOPLE = 3
_KEY = dict.fromkeys(["basis", "product", "kind", "model_point"], pl.String) | dict.fromkeys(
    ["duration", "place"], pl.Int32
)
_RESERVES = pl.Schema(
    _KEY
    | {"state": pl.String, "age": pl.Int32, "months_in_claim": pl.Int32, "months_in_state": pl.Int32}
    | dict.fromkeys(["reserve", "premiums", "benefits", "discount"], pl.Float64)
    | {"has_moves": pl.Boolean}
)
_MOVES = pl.Schema(_KEY | {"next_place": pl.Int32, "probability": pl.Float64})


def reserve_tables(
    study: PricingSettings, bases: Sequence[Basis], people: People, buyers: Mapping[str, People]
) -> dict[str, pa.Table]:
    """`reserves`, and the chances of the `moves` from one anniversary to the next. `buyers` are by product."""
    reserves, moves = [_RESERVES.to_frame()], [_MOVES.to_frame()]
    for offer in long_term_offers(study):
        for kind, policy, amount in _model_points(study, offer, people, buyers[offer.name]):
            for basis in filter(offer.takes, bases):
                names = {"basis": basis.name, "product": offer.name, "kind": kind, "model_point": policy.ids[0]}
                named = {key: pl.lit(value) for key, value in names.items()}
                if needs_stays(offer.contract, basis, policy).all():
                    held, chances = stay_reserves(offer.contract, basis, policy, amount)
                else:
                    held, chances = Chain(offer.contract).reserves(basis, policy, amount)
                reserves.append(held.with_columns(**named).select(_RESERVES.names()).cast(_RESERVES))
                moves.append(chances.with_columns(**named).select(_MOVES.names()).cast(_MOVES))
    return {"reserves": pl.concat(reserves).to_arrow(), "moves": pl.concat(moves).to_arrow()}


def _model_points(
    study: PricingSettings, offer: LongTermOffer, people: People, buyers: People
) -> Iterator[tuple[str, Covariates, float]]:
    for name, profile in study.profiles.items():
        if offer.contract.admits(profile.issue_age, profile.issue_state):
            yield "profile", profile_covariates(study, name, people), 1.0
    listed = matched(pl.Series(study.valuation.reserve_people, dtype=pl.String), people.frame["person_id"]).to_list()
    chosen = buyers[np.flatnonzero(buyers.frame["person_id"].is_in(listed)) if listed else slice(_USUAL_PEOPLE)]
    for row, amount in enumerate(sums_insured(offer.contract.product, chosen)):
        yield "person", chosen.covariates[row : row + 1], amount
