"""Expressions under `columns`."""

import duckdb
import ibis
import pytest
from fairterm.core.errors import InputError
from fairterm.inputs.derived import derivation, repeated_derivation, written_out
from fairterm.inputs.verdict import Report
from fairterm.reporting.sql.derived import with_derived
from fairterm.reporting.sql.dialects import DIALECTS
from fairterm.study.sources import Source

from tests.support.models import Models
from tests.support.staging import people_from

TEXT = """person_id,kg,Height m,habit,seen,born,sex,is_male
1,80,2,Smoker,2001-01-01,2000-01-01,m,1
2,,1.5,never,2001-01-01,,f,0
3,-9,1,,2000-01-31,2000-01-01,f,0
"""


def read(folder, columns, text=TEXT, keys=None, **settings):
    return people_from(folder, {"text": text, "columns": columns} | (keys or {}), "x", **settings)


@pytest.mark.parametrize(
    ("columns", "keys", "expected"),
    [
        ({"x": "kg / `Height m`**2"}, {}, [20, None, -9]),
        ({"x": "kg / height_m^2"}, {"missing_values": ["-9", "20"]}, [20, None, None]),
        ({"x": "kg + 1", "mass": "kg"}, {"values": {"mass": {"-9": None, "80": "1"}}}, [81, None, None]),
        ({"x": "half * 4", "half": "kg / 2"}, {}, [160, None, -18]),
        ({"x": "habit == 'smoker'"}, {}, [1, 0, None]),
        ({"x": "habit == 'yes'"}, {"values": {"habit": {"Smoker": "yes"}}}, [1, 0, None]),
        ({"x": "kg > 0 or habit == 'never'"}, {}, [1, 1, None]),
        ({"x": "kg > 0"}, {"values": {"x": {"1": "some", "0": "none"}}}, ["some", None, "none"]),
        ({"x": "seen - born"}, {}, [366, None, 30]),
        ({"x": "5"}, {}, [5, 5, 5]),
        ({"x": "'a'"}, {}, ["a", "a", "a"]),
    ],
)
def test_values_are_worked_out_and_missing_ones_stay_missing(tmp_path, columns, keys, expected):
    assert read(tmp_path, columns, keys=keys)["x"] == expected


def test_a_column_of_the_file_comes_before_an_expression(tmp_path):
    assert read(tmp_path, {"x": "a-b"}, "person_id,a,b,a-b\n1,5,3,9")["x"] == [9]
    assert read(tmp_path, {"x": "x / 10"}, "person_id;x\n1;2,5")["x"] == [0.25]
    assert "has no column '2021'" in read(tmp_path, {"x": "2021"}, "person_id,2019,2020\n1,5,3").stop


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"x": "kgs / 2"}, "Nor can x be derived from it: there is no column 'kgs'. Did you mean 'kg'?"),
        ({"x": "kg /"}, "cannot read 'kg /'"),
        ({"x": "kg.first + 1"}, "between backticks"),
        ({"x": "__import__('os')"}, "is not one of the allowed functions"),
        ({"x": "y + 1", "y": "x + 1"}, "there is no column 'x'"),
        ({"x": "habit + 1"}, "holds labels"),
        ({"x": "kg == 1 or 2"}, "joins a bare value"),
        ({"x": "1 / is_male"}, "row 3: 'inf' in column '1 / is_male' is not finite"),
        ({"x": "kgs"}, "has no column 'kgs'. Did you mean 'kg'?"),
    ],
)
def test_what_is_neither_a_column_nor_an_expression_is_named(tmp_path, columns, words):
    assert words in read(tmp_path, columns).stop


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"x": "kg * (sex == 'm')"}, "x is derived from the protected attribute 'group'"),
        ({"x": "kg + y", "y": "SEX == 'm'"}, "x is derived from the protected attribute"),
        ({"x": "kg", "death_age": "70 + 3 * (sex == 'm')"}, "death_age is derived from the protected attribute"),
        ({"x": "kg * (sex == 'f')", "group": "sex == 'm'"}, "x is derived from the protected attribute"),
        ({"x": "kg + 5 * is_male"}, "x is derived from 'is_male', a copy of the protected attribute"),
    ],
)
def test_the_protected_attribute_cannot_enter_by_way_of_an_expression(tmp_path, columns, words):
    text = "\n".join(["person_id,kg,sex,is_male", *(f"{n},{50 + n},{'fm'[n % 2]},{n % 2}" for n in range(12))])
    protected = {"protected": {"attribute": "group"}}
    assert words in read(tmp_path, {"group": "sex"} | columns, text, **protected).stop
    weighted = read(tmp_path, {"group": "sex", "x": "kg", "weight": "1 + (sex == 'm')"}, text, **protected)
    assert weighted["weight"][:2] == [1, 2]


def test_a_quote_has_the_operands_or_the_column_but_never_takes_an_operand_for_it():
    source = Source(path="x", columns={"bmi": "kg / area", "area": "`Height m`**2", "income": "income / size"})
    assert written_out(repeated_derivation(source, "bmi", ["kg", "Height m"])) == "kg / `Height m` ** 2"
    assert repeated_derivation(source, "bmi", ["bmi"]) is None
    with pytest.raises(InputError, match="there is no column 'size'"):
        repeated_derivation(source, "income", ["income"])


def test_sql_derives_what_a_quote_does():
    source = Source(path="x", columns={"x": "kg / m**2 + (habit == 'smoker')"}, missing_values=["-9"])
    connection = ibis.duckdb.from_connection(duckdb.connect())
    table = connection.create_table("t", {"kg": [80, -9, 9], "m": [2, 1, 0], "habit": ["Smoker", "no", "no"]})
    table, names = with_derived(table, {"x": derivation(source, "x", table.columns)}, source, DIALECTS["duckdb"])
    assert table.to_pyarrow()[names["x"]].to_pylist() == [21, None, None]


def test_one_file_serves_as_people_and_spells_and_its_fault_excludes_no_one(tmp_path):
    text = "id,age,futime,status\n1,60,730.5,1\n2,70,365.25,0"
    columns = {"person_id": "id", "start_age": "age", "end_age": "age + futime / 365.25", "to_state": "status"}
    spells = {"path": "lives.csv", "columns": columns, "values": {"to_state": {"1": "dead", "0": None}}}
    settings = {"inputs": {"people": {"path": "lives.csv", "columns": {"person_id": "id"}}, "spells": spells}}
    models = Models(tmp_path, settings | {"transitions": {"alive": ["dead"]}}, lives=text)
    assert sorted(models["spells"].drop("entered_age").rows()) == [
        ("1", "alive", "dead", 60, 62),
        ("2", "alive", None, 70, 71),
    ]

    # With two living states, a spell could be in either.
    models = Models(tmp_path, settings | {"transitions": {"alive": ["ill", "dead"], "ill": ["dead"]}}, lives=text)
    report = Report.load(models.relation("input_problems"), models.relation("input_rows"))
    assert "has no column 'from_state'" in report.refusal()
    assert report.rows.is_empty() and "no_history" not in report.problems["problem"]
