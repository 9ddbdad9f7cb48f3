"""Who each row is about, and what it means if a person has several."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from fairterm.guessing import names
from fairterm.guessing.sheet import Field, Sheet, first_called


@dataclass(frozen=True)
class Kinds:
    """A column that tells a person's rows apart, and its value in the row that has the exit."""

    field: Field
    exit: str
    is_repeated: bool

    def condition(self, label: str) -> str:
        return f"{self.field.term} == {label if self.field.is_number else repr(label)}"


def identifier(sheet: Sheet, time: Field | None = None) -> Field | None:
    """By its name, or else as a column within whose many values the follow-up is always the same."""
    fields = [each for each in sheet.fields if each.distinct > min(2, len(sheet) / 10) and not each.is_date]
    many = [each for each in fields if each.distinct > min(20, len(sheet) / 4) and not (each.known % 1).any()]
    named = first_called(names.PERSON_ID, fields) or next((each for each in many if each.has_word("id")), None)
    if named or time is None:
        return named or first_called([r".*id"], (each for each in many if not each.is_called(names.ROW_NUMBER)))
    early = (each for each in many if each.position < 2 and each.distinct < 0.7 * len(sheet) and each is not time)
    return next((each for each in early if each.distinct > time.distinct and not changes(time, each)), None)


def repeats(person: Field | None) -> bool:
    return person is not None and person.distinct < person.values.count()


def changes(field: Field, person: Field) -> float:
    """The share of those with several rows for whom it does."""
    frame = pl.DataFrame({"person": person.values, "value": field.values})
    counts = frame.group_by("person").agg(pl.len(), pl.col("value").drop_nulls().n_unique()).filter(pl.col("len") > 1)
    return float((counts["value"] > 1).to_numpy().mean()) if counts.height else 0.0


def in_order(person: Field, times: np.ndarray) -> pl.DataFrame:
    """Each `row` by person and time, with the person's number, and whether it `is_first` and another `goes_on`."""
    rows = pl.DataFrame({"id": person.values, "time": times}).with_row_index("row").drop_nulls("id")
    return rows.sort("id", "time", maintain_order=True).with_columns(
        person=pl.col("id").rle_id(),
        is_first=pl.col("id").is_first_distinct(),
        goes_on=~pl.col("id").is_last_distinct(),
    )


def goes_on(person: Field, times: np.ndarray) -> np.ndarray:
    mask = np.zeros(len(times), bool)
    mask[in_order(person, times).filter("goes_on")["row"].to_numpy()] = True
    return mask


def rises(values: np.ndarray, person: Field, time: Field) -> bool:
    """Whether nearly all do so from each of a person's times to the next."""
    rows = in_order(person, time.numbers)
    steps = np.diff(values[rows["row"].to_numpy()])[rows["goes_on"].to_numpy()[:-1]]
    return bool(
        (steps > 0).mean() > 0.95 and np.diff(rows["time"])[rows["goes_on"].to_numpy()[:-1]].astype(bool).mean() > 0.9
    )


def row_kinds(person: Field, time: Field, others: Sequence[Field]) -> Kinds | None:
    """Either every row repeats the follow-up, and the first visit is wanted, or one kind of row has the longest."""
    frame = pl.DataFrame({"person": person.values, "time": time.values})
    is_repeated = not changes(time, person)
    for field in others:
        rows = frame.with_columns(kind=field.values)
        if field.is_date or field.values.has_nulls() or rows.select("person", "kind").is_duplicated().mean() > 0.01:  # type: ignore[operator]
            continue
        rows = rows.with_columns(is_last=pl.col("time") == pl.col("time").max().over("person"), label=field.labels)
        kinds = rows.group_by("kind", "label").agg(pl.len(), pl.col("person").n_unique(), pl.col("is_last").mean())
        kinds = kinds.filter(
            pl.col("len") == person.distinct, pl.col("person") == person.distinct, pl.col("is_last") > 0.98
        )
        if kinds.height:
            return Kinds(field, kinds.sort("kind")["label"][0], is_repeated)
    return None
