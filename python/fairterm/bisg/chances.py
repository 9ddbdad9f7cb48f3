"""BISG and BIFSG: P(group | surname) × P(place | group) × P(first name | group), scaled to sum to 1."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from fairterm.bisg.census import Census, Lookup
from fairterm.bisg.spelling import name_key, parts_of, postcode_key

# The census's row for the surnames that are too rare to be listed.
_RARE_SURNAMES = "ALLOTHERNAMES"


@dataclass(frozen=True)
class Matches:
    """By person: the table's row or -1, and whether the cell was blank, or was found only by a part of it."""

    rows: np.ndarray
    is_blank: np.ndarray
    is_by_part: np.ndarray

    @classmethod
    def of(cls, cells: pl.Series, table: Lookup, key: Callable[[str], str]) -> "Matches":
        def find(cell: str) -> tuple[int, bool, bool]:
            row = table.rows.get(own := key(cell), -1)
            if row >= 0 or key is postcode_key:
                return row, not own, False
            row = next((table.rows[part] for part in parts_of(cell) if part in table.rows), -1)
            return row, not own, row >= 0

        distinct = cells.unique()
        found = np.array([find(cell) for cell in distinct], int)[cells.cast(pl.Enum(distinct)).to_physical().to_numpy()]
        return cls(found[:, 0], found[:, 1] > 0, found[:, 2] > 0)

    @property
    def is_found(self) -> np.ndarray:
        return self.rows >= 0


@dataclass(frozen=True)
class Inference:
    """`chances` are by person and group, and NaN where nothing is known. `fall_backs` counts who took each."""

    chances: np.ndarray
    surnames: Matches
    places: Matches
    first_names: Matches | None
    fall_backs: dict[str, int]


def infer(census: Census, surname: pl.Series, postcode: pl.Series, first_name: pl.Series | None) -> Inference:
    surnames, places = Matches.of(surname, census.surnames, name_key), Matches.of(postcode, census.places, postcode_key)
    is_rare = ~surnames.is_found & ~surnames.is_blank & (_RARE_SURNAMES in census.surnames.rows)
    by_name = census.surnames.at(np.where(is_rare, census.surnames.rows.get(_RARE_SURNAMES, -1), surnames.rows))
    has_name, of_place = surnames.is_found | is_rare, census.places.at(places.rows)
    chances, is_contradicted = _updated(by_name, of_place)
    if census.mixes:
        by_place = census.mixes.at(Matches.of(postcode, census.mixes, postcode_key).rows)
    else:
        usual = by_name[has_name].mean(axis=0) if has_name.any() else np.nan
        by_place = _scaled(usual * of_place)
    chances[~has_name] = by_place[~has_name]
    first_names = None
    if first_name is not None and census.first_names:
        first_names = Matches.of(first_name, census.first_names, name_key)
        chances, by_first_name = _updated(chances, census.first_names.at(first_names.rows))
        is_contradicted |= by_first_name
    has_chances = ~np.isnan(chances[:, 0])
    fall_backs = {
        "have a surname that is not listed, and take the table's row for all other names": is_rare,
        "go by their place, without a surname": ~has_name & has_chances,
        "go by their name, without a place": has_name & ~places.is_found,
        "have a place or first name that rules out every group left, so it is not used": is_contradicted,
        "have neither a surname nor a place to go by, so their chances are blank": ~has_chances,
    }
    return Inference(chances, surnames, places, first_names, {said: int(who.sum()) for said, who in fall_backs.items()})


def _updated(prior: np.ndarray, likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The prior stands where there is no likelihood, or where the two contradict each other. Those are marked."""
    joint = prior * likelihood
    totals = joint.sum(axis=1)
    return np.where(totals[:, None] > 0, _scaled(joint), prior), totals == 0


def _scaled(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return values / values.sum(axis=1, keepdims=True)
