"""A file as people really save it gives the clean file's result."""

import gzip
from datetime import date

import duckdb
import polars as pl
import pyreadstat
import pytest
import xlsxwriter
from fairterm.inputs import delimited
from fairterm.inputs.needs import covariate_needs
from fairterm.inputs.staging import stage_observations, stage_people, stage_spells
from fairterm.inputs.tables import Tables
from polars.testing import assert_frame_equal

from tests.support.builds import study_of

CLEAN = {
    "people": pl.DataFrame(
        {
            "person_id": ["007", "08", "A9"],
            "race": ["Métis", "white", None],
            "birth_date": [date(1948, 2, 29), date(1950, 4, 3), date(1941, 12, 25)],
            "income": [1234567.5, 980.25, None],
        }
    ),
    "observations": pl.DataFrame(
        {
            "person_id": ["007", "007", "08"],
            "state": ["healthy", "dead", "disabled"],
            "date": [date(2001, 1, 2), date(2003, 11, 30), date(2002, 6, 7)],
        }
    ),
    "spells": pl.DataFrame(
        {
            "person_id": ["007", "007", "08"],
            "from_state": ["healthy", "disabled", "healthy"],
            "to_state": ["disabled", "dead", None],
            "start_age": [60.25, 61.5, 70.0],
            "end_age": [61.5, 64.125, 72.75],
        }
    ),
}


def staged(folder, name, source):
    """The typed rows of one input, and the findings about its file."""
    history = "spells" if name == "people" else name
    inputs = {"people": {"path": "absent"}, history: {"path": "absent"}, name: source}
    study = study_of(inputs=inputs, protected={"attribute": "race"}, rates={"formula": "age + income"})
    tables = Tables(folder)
    if name == "people":
        frame = pl.from_arrow(stage_people(study, covariate_needs(study, tables), tables)).unnest("covariates")
    else:
        frame = pl.from_arrow({"spells": stage_spells, "observations": stage_observations}[name](study, tables))
    renamed = frame.rename({"protected_group": "race", "observed_on": "date"}, strict=False)
    findings = frame.filter(pl.col("finding") != "fingerprint").select("finding", "finding_action", "finding_message")
    return renamed.drop_nulls("source_row"), findings


def assert_clean(folder, name, source):
    rows, findings = staged(folder, name, source)
    assert not findings.filter(finding_action="stopped").rows()
    expected = CLEAN[name].with_columns(pl.col("^race$").fill_null("unknown"))
    assert_frame_equal(rows.select(expected.columns), expected)


def as_text(frame, separator=",", dates="%Y-%m-%d", number=str, missing=""):
    def cell(value):
        if isinstance(value, date):
            value = value.strftime(dates)
        elif isinstance(value, float):
            value = number(value)
        return missing if value is None else f'"{value}"' if separator in value else value

    return "".join(separator.join(map(cell, row)) + "\n" for row in [frame.columns, *frame.rows()])


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def shouted(frame):
    states = pl.format(" {} ", pl.col("^.*state$").str.to_uppercase()).name.keep()
    return frame.with_columns(states).rename(lambda name: f" {name.upper().replace('_', ' ')} ")


TEXT_FORMS = {
    "clean": lambda frame: as_text(frame).encode(),
    "gzip": lambda frame: gzip.compress(as_text(frame).encode()),
    "tabs": lambda frame: as_text(frame, "\t").encode(),
    "gzipped tabs": lambda frame: gzip.compress(as_text(frame, "\t").encode()),
    "pipes": lambda frame: as_text(frame, "|").encode(),
    "byte-order mark": lambda frame: as_text(frame).encode("utf-8-sig"),
    "utf-16": lambda frame: as_text(frame, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda frame: as_text(frame).encode("utf-16-le"),
    "windows": lambda frame: as_text(frame).replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda frame: as_text(frame).replace("\n", "\r").encode(),
    "no last newline": lambda frame: as_text(frame).rstrip().encode(),
    "semicolons and decimal commas": lambda frame: as_text(frame, ";", "%d.%m.%Y", german).encode(),
    "separator hint": lambda frame: ("sep=;\n" + as_text(frame, ";")).encode(),
    "thousands": lambda frame: as_text(frame, number="{:,}".format).encode(),
    "title rows": lambda frame: ("Extract, second quarter\n\n" + as_text(frame)).encode(),
    "empty rows": lambda frame: as_text(frame).replace("\n", "\n\n,,\n").encode(),
    "case and padding": lambda frame: as_text(shouted(frame)).encode(),
    "american dates": lambda frame: as_text(frame, dates="%m/%d/%Y").encode(),
    "month names": lambda frame: as_text(frame, dates="%B %d, %Y").encode(),
    "sas dates": lambda frame: as_text(frame, dates="%d%b%Y").encode(),
    "compact dates": lambda frame: as_text(frame, dates="%Y%m%d").encode(),
    "time stamps": lambda frame: as_text(frame, dates="%Y-%m-%d 00:00:00").encode(),
    **{
        f"missing as {mark}": lambda frame, mark=mark: as_text(frame, missing=mark).encode()
        for mark in ("NA", "#N/A", "NULL", ".")
    },
}


@pytest.mark.parametrize("name", CLEAN)
@pytest.mark.parametrize("form", TEXT_FORMS)
def test_text_file(tmp_path, name, form):
    (tmp_path / "extract.csv").write_bytes(TEXT_FORMS[form](CLEAN[name]))
    assert_clean(tmp_path, name, {"path": "extract.csv"})


def as_workbook(frame, folder):
    with xlsxwriter.Workbook(folder / "extract.xlsx") as book:
        book.add_worksheet("Notes").write(0, 0, "Synthetic")
        sheet = book.add_worksheet("Data")
        sheet.write(0, 0, "Second quarter")
        frame.write_excel(book, sheet, position="B3")
    return {"path": "extract.xlsx"}


def as_parquet(frame, folder):
    frame.write_parquet(folder / "extract [1].parquet")
    return {"path": "extract [1].parquet"}


def as_parquet_parts(frame, folder):
    frame[:2].write_parquet(folder / "part-1.parquet")
    frame[2:].write_parquet(folder / "part-2.parquet")
    return {"path": "part-*.parquet"}


def as_stata(frame, folder):
    pyreadstat.write_dta(frame, str(folder / "extract.dta"))
    return {"path": "extract.dta"}


def as_sas_transport(frame, folder):
    pyreadstat.write_xport(frame, str(folder / "extract.xpt"))
    return {"path": "extract.xpt"}


def as_database(frame, folder):
    with duckdb.connect(folder / "source.duckdb") as database:
        database.execute('create schema raw; create table raw."order" as select * from frame')
    return {"path": "source.duckdb", "relation": "raw.order"}


@pytest.mark.parametrize("name", CLEAN)
@pytest.mark.parametrize("write", [as_workbook, as_parquet, as_parquet_parts, as_stata, as_sas_transport, as_database])
def test_typed_file(tmp_path, name, write):
    assert_clean(tmp_path, name, write(CLEAN[name], tmp_path))


HEADER = "person_id,race,birth_date,income\n"


@pytest.mark.parametrize(
    ("content", "said", "settings", "column", "value"),
    [
        (
            "1,a,03/04/1950,5",
            ["row 2", "03/04/1950", "date_order"],
            {"date_order": "mdy"},
            "birth_date",
            date(1950, 3, 4),
        ),
        (
            "1,a,25/03/50,5",
            ["latest_year"],
            {"latest_year": 2010, "date_order": "dmy"},
            "birth_date",
            date(1950, 3, 25),
        ),
        ("1,a,18356,5", ["date_origin"], {"date_origin": "1899-12-30"}, "birth_date", date(1950, 4, 3)),
        ('1,a,1950-01-01,"1,234"', ["1,234", "`decimal`"], {"decimal": ","}, "income", 1.234),
        ("1,a,,refused\n2,a,,5\n3,a,,6", ["row 2", "missing_values"], {"missing_values": ["refused"]}, "income", None),
        ("1,a,,0123", ["leading zero", "types"], {"types": {"income": "category"}}, "income", "0123"),
    ],
)
def test_an_ambiguous_cell_names_the_setting_that_settles_it(tmp_path, content, said, settings, column, value):
    (tmp_path / "people.csv").write_text(HEADER + content)
    (message,) = staged(tmp_path, "people", {"path": "people.csv"})[1].filter(finding_action="stopped")[
        "finding_message"
    ]
    assert all(words in message for words in ["people.csv", *said]), message
    rows, findings = staged(tmp_path, "people", {"path": "people.csv"} | settings)
    assert "stopped" not in findings["finding_action"]
    assert rows[column][0] == value


def test_a_foreign_code_page_is_not_guessed(tmp_path):
    (tmp_path / "people.csv").write_bytes((HEADER + "1,русский,1950-01-01,5").encode("cp1251"))
    assert "`encoding`" in staged(tmp_path, "people", {"path": "people.csv"})[1]["finding_message"][0]
    assert staged(tmp_path, "people", {"path": "people.csv", "encoding": "cp1251"})[0]["race"][0] == "русский"


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "is empty"),
        (HEADER.encode(), "header but no rows"),
        (b"person_id,race,incme\n1,a,5", "no column 'income'. Did you mean 'incme'?"),
        (b"person_id,race,income,income\n1,a,5,6", "2 columns that could be 'income'"),
        (HEADER.encode() + b"1,a,1950-01-01,1,200\n", "row 2 has 5 fields"),
        (HEADER.encode() + b"1,a,1950-01-01,5\n2,a", "row 3 has 2 fields"),
        (HEADER.encode() + b'1,"a,1950-01-01,5\n2,b,1950-01-01,5\n', "row 2 opens a quote"),
        (HEADER.encode() + b"1,a,1950-02-30,5", "'1950-02-30' in column 'birth_date' is not a date"),
        (HEADER.encode() + b"1.23457E+15,a,1950-01-01,5", "has lost digits"),
        (HEADER.encode() + b"1,a,25/03/1950,5\n2,a,03/25/1950,5", "dates in both orders"),
        (gzip.compress(HEADER.encode() * 50, mtime=0)[:-12], "damaged or incomplete gzip"),
        (b"PAR1 cut short", "cannot be read as Parquet"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
    ],
)
def test_a_faulty_file_is_named_with_its_cause(tmp_path, content, said):
    (tmp_path / "people.csv").write_bytes(content)
    (message,) = staged(tmp_path, "people", {"path": "people.csv"})[1].filter(finding_action="stopped")[
        "finding_message"
    ]
    assert "people.csv" in message and said in message


def test_an_unknown_state_is_named_and_can_be_mapped(tmp_path):
    (tmp_path / "visits.csv").write_text("person_id,age,state\n1,60,healthy\n1,62,2\n")
    assert "row 3: '2'" in staged(tmp_path, "observations", {"path": "visits.csv"})[1]["finding_message"][0]
    rows, _ = staged(tmp_path, "observations", {"path": "visits.csv", "values": {"state": {2: "disabled"}}})
    assert rows["state"].to_list() == ["healthy", "disabled"]


def test_rows_keep_the_numbers_that_a_spreadsheet_shows(tmp_path):
    (tmp_path / "people.csv").write_text("Title\n" + HEADER + "1,a,,5\n\n2,a,,6\n")
    rows, findings = staged(tmp_path, "people", {"path": "people.csv"})
    assert rows["file_row"].to_list() == [3, 5]
    assert set(findings["finding"]) == {"title_rows", "empty_rows"}


def test_an_empty_column_keeps_its_declared_type(tmp_path):
    (tmp_path / "spells.csv").write_text("person_id,from_state,to_state,start_age,end_age\n001,healthy,,60,61\n")
    rows, _ = staged(tmp_path, "spells", {"path": "spells.csv"})
    assert rows.select("person_id", "to_state").row(0) == ("001", None)
    assert rows.schema["to_state"] == pl.String


def test_a_clean_file_stays_on_the_fast_reader(tmp_path, monkeypatch):
    monkeypatch.delattr(delimited, "_read_carefully")
    CLEAN["people"].write_csv(tmp_path / "people.csv")
    assert_clean(tmp_path, "people", {"path": "people.csv"})
