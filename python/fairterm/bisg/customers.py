"""The user's file: the columns that chances are inferred from, and those that go on into the output."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ValidationError

from fairterm.bisg.secrecy import read_secretly
from fairterm.bisg.spelling import name_key, postcode_key, words_in
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import header_key
from fairterm.inputs.cells import as_text, field, has_records
from fairterm.study.loading import describe_faults
from fairterm.study.sources import Source

IDENTIFIERS = ("person_id", "policy_id")
_READING_KEYS = ("delimiter", "encoding", "header_row", "sheet", "relation", "missing_values")
_PRIVATE_NAMES = {"name", "fullname", "surname", "lastname", "familyname", "firstname", "forename", "givenname"}
_PRIVATE_NAMES |= {"middlename", "maidenname", "zip", "zipcode", "zip5", "zcta", "zcta5", "postcode", "postalcode"}
_SAMPLED = 2_000


@dataclass(frozen=True)
class Customers:
    """`private` has the text of each column by its option, and `kept` starts with the `identifier`, if there is one."""

    private: dict[str, pl.Series]
    kept: pl.DataFrame
    identifier: str | None

    @classmethod
    def read(
        cls,
        path: Path,
        private: Mapping[str, str],
        identifier: str | None,
        keep: Sequence[str],
        reading: Mapping[str, Any],
    ) -> "Customers":
        source, candidates = _source(path, reading), [identifier] if identifier else IDENTIFIERS
        if len(set(map(header_key, private.values()))) < len(private):
            raise InputError(f"{', '.join(private)} must each name a column of its own.")
        frame = read_secretly(source, list(dict.fromkeys([*private.values(), *candidates, *keep]))).frame
        named = [
            *private.items(),
            *(("--keep", each) for each in keep),
            *([("--id", identifier)] if identifier else []),
        ]
        if absent := [f"{column!r} ({option})" for option, column in named if column not in frame.columns]:
            raise InputError(
                f"{path} has no column {', '.join(absent)}. Give each option the name in the file's header. The header "
                "is not shown, as a file without one has names there."
            )
        identifier = next((each for each in candidates if each in frame.columns), None)
        if not identifier and not keep:
            raise InputError(f"{path} has no column {' or '.join(IDENTIFIERS)}. Name its identifier with --id.")
        frame = frame.filter(pl.DataFrame([_text(cells) != "" for cells in frame]).max_horizontal())
        if not frame.height:
            raise InputError(f"{path} has a header but no rows. Check the extract.")
        texts = {
            option: _text(frame[column]).replace(source.missing_values or [], "") for option, column in private.items()
        }
        names = {header_key(each): each for each in filter(None, [identifier, *keep])}.values()
        kept = pl.DataFrame([_plain(frame[name], name == identifier) for name in names])
        for cells in kept:
            _refuse_private(cells, private, texts)
        return cls(texts, kept, identifier and kept.columns[0])


def _source(path: Path, reading: Mapping[str, Any]) -> Source:
    if others := [key for key in reading if key not in _READING_KEYS]:
        raise InputError(f"--reading takes only {listing(_READING_KEYS)}. Take out {listing(others)}.")
    try:
        return Source.model_validate({"path": str(path), **reading})
    except ValidationError as error:
        raise InputError(describe_faults(error, "--reading")) from None


def _text(cells: pl.Series) -> pl.Series:
    """Stata and R may hold a name as the label of a code."""
    return field(cells, "label").fill_null(as_text(cells)).fill_null("").alias(cells.name)


def _plain(cells: pl.Series, is_identifier: bool) -> pl.Series:
    if is_identifier or not has_records(cells):
        return as_text(cells) if is_identifier else cells
    return field(cells, "date").fill_null(field(cells, "label")).fill_null(as_text(cells)).alias(cells.name)


def _refuse_private(cells: pl.Series, private: Mapping[str, str], texts: Mapping[str, pl.Series]) -> None:
    """By its name, or because most of its cells hold the row's name or postcode, as an address or e-mail would."""
    key = header_key(cells.name)
    is_private = key in map(header_key, private.values()) or key.replace("_", "") in _PRIVATE_NAMES
    step = max(len(cells) // _SAMPLED, 1)
    for option, text in texts.items():
        holds = _holds_postcode if option == "--postcode" else _holds_name
        pairs = [
            pair for pair in zip(_text(cells.gather_every(step)), text.gather_every(step), strict=True) if all(pair)
        ]
        is_private |= sum(holds(*pair) for pair in pairs) > len(pairs) / 2
    if is_private:
        raise InputError(
            f"the column {cells.name!r} holds names or postcodes, which must not enter the output. Leave it out of "
            "--keep and --id. To control for place, keep a coarser column, such as the region."
        )


def _holds_name(cell: str, name: str) -> bool:
    key = name_key(name)
    return key in words_in(cell) or (len(key) > 3 and key in name_key(cell))


def _holds_postcode(cell: str, postcode: str) -> bool:
    key = postcode_key(postcode)
    return bool(key) and key in map(postcode_key, [cell, *cell.replace(",", " ").split()])
