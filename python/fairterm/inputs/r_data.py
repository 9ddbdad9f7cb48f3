"""R's .rda, .RData and .rds files.

The columns are taken from the parsed file, not from rdata's pandas frames: an object or column that the study does not
read must not stop it, and a Date or a matrix keeps its meaning.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import polars as pl

from fairterm.core.errors import InputError, listing, suggestion
from fairterm.inputs.cells import as_records, as_text
from fairterm.inputs.encodings import legacy_encoding
from fairterm.inputs.raw import RawTable, find_columns, header_score
from fairterm.study.sources import Source

R_SUFFIXES = (".rda", ".rdata", ".rds")

_LATIN1, _UTF8 = 1 << 2, 1 << 3
_MISSING_INTEGER64 = -(2**63)


@dataclass(frozen=True)
class _Column:
    """A vector, or the `part` of one that is a column of a matrix."""

    vector: Any
    part: slice


def read_r_data(path: Path, name: str, source: Source, wanted: Sequence[str] | None) -> RawTable:
    parsed, file = _parse(path, name), _File(name, source.encoding)
    is_saved = parsed.info.type.name == "LIST"
    frames = dict(file.frames(file.pairs(parsed) if is_saved else {path.stem: parsed}))
    chosen = _choose(name, frames, source.sheet, wanted)
    header, columns = [title for title, _ in frames[chosen]], [column for _, column in frames[chosen]]
    cells = {own: file.cells(own, columns[position]) for own, position in find_columns(name, header, wanted).items()}
    table = RawTable.from_rows(name, header, pl.DataFrame(cells))
    if len(frames) > 1 and source.sheet is None:
        table.note("frame_chosen", f"of its {len(frames)} data frames, {chosen!r} is read. For another, set `sheet`.")
    if file.assumed_encoding:
        table.note("encoding_assumed", "text that is not UTF-8 is read as cp1252. If it looks wrong, set `encoding`.")
    return table


def _parse(path: Path, name: str) -> Any:
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_file

    def deferred_text(state: Any) -> Any:
        """What as.character() makes of numbers is stored as those numbers, and rdata would write NA as "nan"."""
        info, texts = DEFAULT_ALTREP_MAP[b"deferred_string"](state)
        for position in np.flatnonzero(np.ma.getmaskarray(np.ma.masked_invalid(state.value[0].value))):
            texts[position].value = None
        return info, texts

    try:
        with warnings.catch_warnings(action="ignore"):
            expansions = {**DEFAULT_ALTREP_MAP, b"deferred_string": deferred_text}
            return _resolved(parse_file(path, altrep_constructor_dict=expansions).object)
    except OSError as error:
        if error.errno:
            raise
    # What the parser raises for a damaged or unknown file depends on where it stops.
    except Exception:
        pass
    raise InputError(
        f"{name} cannot be read as R data. Save the data frame alone, with saveRDS(as.data.frame(x), file), or as CSV."
    )


def _choose(
    name: str, frames: dict[str, list[tuple[str, _Column]]], stated: str | None, wanted: Sequence[str] | None
) -> str:
    if not frames:
        raise InputError(f"{name} holds no data frame. Make one with as.data.frame(), and save that.")
    if stated is not None:
        if stated not in frames:
            raise InputError(
                f"{name} has no data frame {stated!r}.{suggestion(stated, frames)} It has {listing(frames)}."
            )
        return stated
    scores = {each: header_score([title for title, _ in columns], wanted)[0] for each, columns in frames.items()}
    best = [each for each, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(f"{name} holds the data frames {listing(best)}. Choose one, as in sheet: {best[0]}.")
    return best[0]


def _resolved(item: Any) -> Any:
    return item.referenced_object or item


@dataclass
class _File:
    """`encoding` is that of text which R did not mark."""

    name: str
    encoding: str | None
    assumed_encoding: bool = False

    def frames(self, objects: dict[str, Any]) -> Iterator[tuple[str, list[tuple[str, _Column]]]]:
        """Data frames, matrices with named columns, and the data frames in a list, as `list$name`."""
        for name, item in objects.items():
            if "data.frame" in self._texts(item, "class") or self._titles(item):
                yield name, list(self._columns("", item))
            elif item.info.type.name == "VEC":
                items = zip(self._texts(item, "names"), map(_resolved, item.value), strict=False)
                yield from self.frames({f"{name}${title}": each for title, each in items})

    def pairs(self, item: Any) -> dict[str, Any]:
        """Of a pair list: the objects of a saved workspace, or the attributes of one."""
        found = {}
        while item is not None and item.info.type.name == "LIST":
            found[self._text(_resolved(item.tag).value) or ""] = _resolved(item.value[0])
            item = item.value[1]
        return found

    def cells(self, name: str, column: _Column) -> pl.Series:
        vector, classes = column.vector, self._texts(column.vector, "class")
        cells = self._values(name, vector, column.part)
        if "factor" in classes:
            levels = pl.Series(self._texts(vector, "levels"), dtype=pl.String)
            labels = levels.gather(cells.cast(pl.Int64) - 1)
            # Levels that look like numbers are categories all the same.
            return as_records(labels, label=labels) if levels.str.contains(r"^-?\d").any() else labels
        if "Date" in classes:
            return cells.cast(pl.Float64).floor().cast(pl.Int32, strict=False).cast(pl.Date)
        if "POSIXct" in classes:
            zone = next((each for each in self._texts(vector, "tzone") if each in available_timezones()), "UTC")
            moments = (cells.cast(pl.Float64) * 1000).cast(pl.Int64, strict=False).cast(pl.Datetime("ms", "UTC"))
            return moments.dt.convert_time_zone(zone)
        if "integer64" in classes:
            return pl.Series(np.asarray(vector.value[column.part]).view(np.int64)).replace(_MISSING_INTEGER64, None)
        if codes := self.pairs(vector.attributes).get("labels"):
            by_code = dict(
                zip(as_text(self._values(name, codes, slice(None))), self._texts(codes, "names"), strict=False)
            )
            by_code.pop(None, None)
            return as_records(cells, label=as_text(cells).replace_strict(by_code, default=None, return_dtype=pl.String))
        return cells

    def _columns(self, name: str, item: Any) -> Iterator[tuple[str, _Column]]:
        """A column that has columns itself, as a Surv has, gives `name.time` and `name.status`."""
        prefix = f"{name}." if name else ""
        if "data.frame" in self._texts(item, "class"):
            for title, each in zip(self._texts(item, "names"), item.value, strict=False):
                yield from self._columns(f"{prefix}{title}", _resolved(each))
        elif len(shape := self._shape(item)) == 2 and (shape[1] > 1 or not name):
            for position, title in enumerate(self._titles(item) or map(str, range(1, shape[1] + 1))):
                yield f"{prefix}{title}", _Column(item, slice(position * shape[0], (position + 1) * shape[0]))
        else:
            yield name, _Column(item, slice(None))

    def _values(self, name: str, vector: Any, part: slice) -> pl.Series:
        kind = vector.info.type.name
        if kind == "STR":
            return pl.Series([self._text(each) for each in vector.value[part]], dtype=pl.String)
        if kind not in ("LGL", "INT", "REAL") or len(self._shape(vector)) > 2:
            raise InputError(f"{self.name}: the column {name!r} holds no plain values. Make it numbers, text or dates.")
        values = vector.value[part]
        cells = pl.Series(np.ma.getdata(values), nan_to_null=True)
        return cells.set(pl.Series(np.ma.getmaskarray(values)), None)

    def _shape(self, item: Any) -> list[int]:
        shape = self.pairs(item.attributes).get("dim")
        return list(map(int, shape.value)) if shape else []

    def _titles(self, matrix: Any) -> list[str | None]:
        names = self.pairs(matrix.attributes).get("dimnames")
        return self._strings(_resolved(names.value[1])) if names and len(self._shape(matrix)) == 2 else []

    def _texts(self, item: Any, attribute: str) -> list[str | None]:
        return self._strings(self.pairs(item.attributes).get(attribute))

    def _strings(self, vector: Any) -> list[str | None]:
        return [self._text(each) for each in vector.value] if vector and vector.info.type.name == "STR" else []

    def _text(self, item: Any) -> str | None:
        written: bytes | None = item.value
        if written is None:
            return None
        # R itself reads its latin1 as cp1252.
        marked = "utf-8" if item.info.gp & _UTF8 else "cp1252" if item.info.gp & _LATIN1 else None
        if marked:
            return written.decode(marked, "replace")
        try:
            return written.decode(self.encoding or "utf-8")
        except UnicodeDecodeError:
            if self.encoding:
                raise InputError(
                    f"{self.name} is not valid text in {self.encoding}. Set `encoding` correctly."
                ) from None
            self.assumed_encoding = True
            return written.decode(legacy_encoding(self.name, written))
