"""Files that R wrote, with the script r_files/write.R."""

from datetime import date
from pathlib import Path

import pytest
from fairterm.core.errors import InputError
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.selection import select_columns
from fairterm.inputs.tables import Tables
from fairterm.study.sources import Source

FILES = Path(__file__).parent / "r_files"


def reader_of(path, *names, **keys):
    source = Source(path=str(path), **keys)
    return ColumnReader(select_columns(Tables(FILES), source, names), source)


@pytest.mark.parametrize("file", ["lives.rds", "several.RData"])
@pytest.mark.parametrize(
    ("name", "read", "expected"),
    [
        ("id", "identifiers", ["1", "2", "3"]),
        ("policy", "identifiers", ["7", None, "9"]),
        ("whole", "covariate", [60, None, 70]),
        ("exact", "covariate", [60.5, None, None]),
        ("flag", "numbers", [1, None, 0]),
        ("sex", "covariate", ["m", None, "f"]),
        ("grade", "covariate", ["30", "10", "20"]),
        ("grade", "numbers", [30, 10, 20]),
        ("issued", "dates", [date(2001, 2, 3), None, date(1960, 12, 31)]),
        ("moment", "dates", [date(2001, 2, 3), None, date(2001, 7, 1)]),
        ("town", "covariate", ["Zürich", "東京", None]),
        ("old_town", "covariate", ["Zürich", "Bern", None]),
        ("smoker", "covariate", ["yes", "no", None]),
        ("outcome.time", "numbers", [10, 20, 30]),
        ("outcome.status", "numbers", [1, 0, 1]),
        ("scaled", "numbers", [-1, 0, 1]),
    ],
)
def test_columns_keep_their_meaning(file, name, read, expected):
    reader = reader_of(file, "id", name)
    assert getattr(reader, read)(name).to_list() == expected
    reader.raise_if_stopped()


def test_the_frame_is_the_one_with_the_columns_or_the_one_named():
    chosen = reader_of("several.RData", "rate")
    assert chosen.numbers("rate").to_list() == reader_of("old.rda", "rate").numbers("rate").to_list() == [0.1, 0.2]
    assert "'rates' is read" in chosen.problems[0].message
    assert reader_of("listed.rds", "age", sheet="listed$second").numbers("age").to_list() == [60]


@pytest.mark.parametrize(
    ("file", "name", "keys", "message"),
    [
        ("listed.rds", "age", {}, r"Choose one, as in sheet: listed\$first"),
        ("several.RData", "age", {"sheet": "rate"}, "Did you mean 'rates'"),
        ("vector.rds", "age", {}, "holds no data frame"),
        ("lives.rds", "notes", {}, "'notes' holds no plain values"),
    ],
)
def test_what_cannot_be_read_says_why(file, name, keys, message):
    with pytest.raises(InputError, match=message):
        reader_of(file, name, **keys)


def test_a_damaged_file_is_named(tmp_path):
    for content in ((FILES / "lives.rds").read_bytes()[:200], b"age,rate\n1,2\n", b""):
        (tmp_path / "cut.rds").write_bytes(content)
        with pytest.raises(InputError, match=r"cut\.rds cannot be read as R data"):
            reader_of(tmp_path / "cut.rds", "age")
