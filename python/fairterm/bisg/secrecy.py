"""Reading files whose cells must not be quoted. In a file without a header, the columns' names are cells too."""

import logging
import re
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fairterm.core.errors import FairtermError, InputError
from fairterm.inputs.raw import RawTable
from fairterm.inputs.tables import Tables
from fairterm.study.sources import Source

# What the shared readers say, and what is said in its place. Only digits pass from one to the other.
_FAULTS = {
    r"row (\d+) has (\d+) fields, but the header has (\d+)": (
        r"row \1 has \2 fields, but the header has \3. Complete or delete the row, and put quotes around any value "
        "that holds the delimiter."
    ),
    r"row (\d+) opens a quote": r"row \1 opens a quote that it does not close. Close or remove it.",
    r"columns that could be": "several columns have a name that was asked for. Rename or remove all but one.",
    r"is empty\.": "it is empty. It needs a header and rows.",
    r"archive\. Unzip": "it is an archive. Unzip it, and name the file that it holds.",
    r"DuckDB file|there is no table": 'close it elsewhere, and name a table: --reading "{relation: customers}".',
    r"sheet|data frames? '": 'name one of its sheets or data frames, as in --reading "{sheet: customers}".',
    r"encoding": 'its encoding is in doubt. Save it as UTF-8, or state it, as in --reading "{encoding: cp1252}".',
    r"only one of": "the files do not all have the same columns. Align them.",
    r"Permission denied": "you may not read it. Check its permissions.",
}
_OTHER_FAULT = "it is damaged, or of a kind that fairterm does not read. Export it again, as CSV or Parquet."


def read_secretly(source: Source, wanted: Sequence[str] | None) -> RawTable:
    tables = Tables(Path.cwd())
    try:
        tables.files(str(source.path))
    except InputError:
        raise InputError(f"there is no file {source.path}. Check the path.") from None
    try:
        return tables.read(source, wanted)
    except InputError as error:
        said = str(error).replace(str(source.path), "")
    # Raised out here, the error has no other behind it.
    matches = ((re.search(pattern, said), fault) for pattern, fault in _FAULTS.items())
    fault = next((match.expand(fault) for match, fault in matches if match), _OTHER_FAULT)
    raise InputError(f"{source.path} cannot be read: {fault}")


@contextmanager
def without_quoting() -> Iterator[None]:
    """Other libraries' errors, warnings and logs can quote a cell. Of an error, only its kind and place are told."""
    disabled = logging.root.manager.disable
    logging.disable()
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except FairtermError:
        raise
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise FairtermError(
            f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}. Its message is withheld, as it "
            "may quote a name or postcode. Try the file as CSV or Parquet."
        ) from None
    finally:
        logging.disable(disabled)
