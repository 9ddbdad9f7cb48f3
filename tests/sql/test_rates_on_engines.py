"""Compiled SQL gives the Python rates, or NULL where Python refuses, on DuckDB, PostgreSQL and Spark themselves."""

import re
from dataclasses import replace
from random import Random

import fairterm
import ibis
import numpy as np
import polars as pl
import pytest
import sqlglot
from fairterm.basis.plain import followed_ages
from fairterm.core.errors import InputError
from fairterm.pipeline.stored import Stored
from fairterm.reporting.sql.cover import Cover
from fairterm.reporting.sql.dialects import DIALECTS
from fairterm.reporting.sql.rates import StudyInput, with_rates
from fairterm.study.clocks import Clocks
from fairterm.study.sources import Source

from tests.sql.engines import started
from tests.sql.spellings import misspelled, respelled
from tests.support.builds import build
from tests.support.portfolios import as_people

pytestmark = pytest.mark.filterwarnings("ignore:PySpark does not yet fully support pandas")

LABELS = [
    *("female", "vive", "İzmir", "ΑΝΔΡΑΣ", "café", "cafe", "Straße", "Việt Nam", "서울특별시", "office 2", "1", "0"),
    *("007", "12", "1 & b", "o'clock", 'a"b', "back\\slash", "${env:HOME}", "100%", "a_b", "{{ x }}", "a.b", "😀"),
]
ODD_NAME = 'o\'d\\d "%s" {{ x }} ${y}'
LONG_NAME = "a_very_long_name_" * 4
DEAD = ["dead_" + "é" * 30 + ending for ending in "ab"]
# Each is a basis of its own, as a value that one term refuses takes away the whole rate.
EXPRESSIONS = [
    "I(x <= 29.1)",
    "I(x / y + 1 / 2)",
    "minimum(abs(x) / y, 5)",
    "maximum(log(x), -3)",
    "I(floor(log10(x)) + floor(log2(y)) + log1p(x))",
    "I(sqrt(x) + sign(y) + clip(x, 0, 2) + floor(-y))",
    "minimum(x ^ y, 9)",
    "I(x ^ 2 / 1e6 + exp(-x))",
    "I(is_missing(log(x) - log(y)) or not 0 < x < y)",
    "I((x == '0.1') + (x in [y, -2]))",
]
PERSON = {"age": 60, "city": "female", "smoker": "yes", "flag": "TRUE", "x": 2.0, "y": 3.0, "code": 1, "dose": 4.0}
PERSON |= {"race": "a", "sex": "F", "zip": "12000000", ODD_NAME: 1.0, LONG_NAME: 2.0}
PERSON |= {"policy_year": 1, "time_in_state": 0}
CLOCKS = {
    "age": {"birthday": "nearest"},
    "policy_year": {"last": 3},
    "time_in_state": {"unit": "months", "bands": [0.1, 6]},
}
# Python prices people one by one, and every engine is asked about the same ones.
KNOWN_RATES = {}


def given(name):
    return {"method": "given", "coefficients": {"path": f"{name}.csv"}}


def coefficients(**terms):
    rows = [
        ("alive", dead, term, estimate / (1 + place))
        for place, dead in enumerate(DEAD)
        for term, estimate in ({"Intercept": -4.0} | terms).items()
    ]
    return pl.DataFrame(rows, ["from_state", "to_state", "term", "estimate"], orient="row")


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    random, count = np.random.default_rng(1), 1500
    choices = {"city": LABELS, "smoker": ["yes", "no"], "flag": ["TRUE", "FALSE"], "code": [1, 2, 10]}
    choices |= {"race": ["a", "b & c"], "sex": ["F", "M"], "zip": ["12000000", "5"]}
    people = pl.DataFrame(
        {"person_id": range(count)}
        | {name: random.choice(values, count).tolist() for name, values in choices.items()}
        | {name: random.uniform(1, 3, count) for name in ("x", "y", "dose", ODD_NAME, LONG_NAME)}
    )
    start = random.uniform(50, 80, count)
    spells = pl.DataFrame({"person_id": range(count), "start_age": start, "end_age": start + 9}).with_columns(
        from_state=pl.lit("alive"), to_state=pl.Series(random.choice(DEAD, count).tolist())
    )
    tables = {f"expression_{place}": coefficients(**{text: 0.01}) for place, text in enumerate(EXPRESSIONS)}
    tables["names"] = coefficients(**{f"`{ODD_NAME}`": 0.1, LONG_NAME: 0.2, "age": 0.01})
    tables["steep"] = coefficients(x=-1.0)
    tables["timed"] = coefficients(
        **{"age": 0.01, "C(time_in_state)[T.0.1]": -1.0, "C(time_in_state)[T.6]": -2.0, "x:policy_year": 0.1},
        **{"log1p(time_in_state):policy_year": 0.05},
    )
    formulas = {
        "cities": "city",
        "types": "I(smoker == 'yes') + I(flag * 2) + C(code) + I(x <= 2.1) + y + zip",
        "recoded": "smoker + dose",
        "curves": "bs(age, df=4) + ns(x, df=2):smoker + poly(y, 2) + cut(dose, [1.5, 2.1])",
        "smooths": "s(age, x, k=3) + s(y, k=4, extrapolation='clip'):smoker + C(code, shrink=True)",
    }
    reading = {
        "values": {"smoker": {"1": "yes", "2": "no", "N": "no", "n": "yes", "9": None}, "dose": {"low": "1", "7": "2"}},
        "missing_values": ["-9", "-9.5", "99999999", "refused"],
        "types": {"zip": "category"},
    }
    settings = {
        "inputs": {"people": {"path": "people.csv"} | reading, "spells": {"path": "spells.csv"}},
        "transitions": {"alive": DEAD},
        "clocks": CLOCKS,
        "protected": {"attribute": ["race", "sex"]},
        "rates": {"formula": "age + x", "contributions": False},
        "bases": {name: given(name) for name in tables}
        | {name: {"method": "unaware", "formula": formula} for name, formula in formulas.items()}
        | {"best": {"method": "best_estimate", "interactions": ["age"]}, "fair": {"method": "discrimination_free"}},
    }
    built = build(tmp_path_factory.mktemp("sql"), settings, people=people, spells=spells, **tables)
    with fairterm.connect(built.path) as connection:
        yield connection, Stored.open(built.path)


@pytest.fixture(scope="module", params=["duckdb", "postgres", "spark"])
def engine(request, tmp_path_factory):
    with started(request.param, tmp_path_factory.mktemp("engine")) as running:
        yield running


def table_of(*changes):
    rows = [{"person_id": f"{place:05d}"} | PERSON | change for place, change in enumerate(changes)]
    return pl.DataFrame([{name: value if value is None else str(value) for name, value in row.items()} for row in rows])


def python_rates(warehouse, name, changes):
    """By person and transition, with NaN for a person who is None or whom Python refuses."""
    (basis,) = warehouse[1].parts_of(name)

    def of(change):
        person = PERSON | change
        group = person["race"] and person["sex"] and f"{person['race']} & {person['sex']}"
        frame = pl.DataFrame([person]).with_columns(pl.lit(group, pl.String).alias("race & sex"))
        cell = {axis: np.array([person[axis]]) for axis in basis.clock.names}
        people, clock = as_people(frame, "race & sex"), basis.clock.cells(cell | {"age": np.floor(cell["age"] + 0.5)})
        try:
            schedules = basis.schedules(basis.model.covered_transitions, people.covariates, clock)
        except InputError:
            return [np.nan] * 2
        return [each(np.arange(1), slice(None))[0] for each in schedules]

    def once(change):
        key = name, repr(change)
        if key not in KNOWN_RATES:
            KNOWN_RATES[key] = of(change)
        return KNOWN_RATES[key]

    return np.array([[np.nan] * 2 if change is None else once(change) for change in changes])


def rates_in(frame):
    rates = frame.sort(frame.columns[0]).select("^rate_.*$").cast(pl.Float64)
    assert not any(column.is_nan().any() for column in rates)
    return rates.to_numpy()


def check(warehouse, engine, name, cells, meanings=None, types=None):
    """The rows `cells` get the rates that Python gives to their `meanings`."""
    engine.load(table_of(*cells), types)
    rates = rates_in(engine.run(warehouse[0].rate_sql(name, engine.dialect, "t")))
    expected = python_rates(warehouse, name, meanings or cells)
    wrong = ~np.isclose(rates, expected, rtol=1e-9, atol=1e-250, equal_nan=True).all(axis=1)
    assert not wrong.any(), ascii([(cells[row], rates[row, 0], expected[row, 0]) for row in np.flatnonzero(wrong)])
    assert np.isfinite(expected).any()
    return expected


@pytest.mark.parametrize("kind", ["text", "blind"])
def test_random_spellings_are_priced_as_in_python_whatever_the_collation(warehouse, engine, kind):
    random = Random(14)
    spellings = [spell(label, random) for label in LABELS for spell in [respelled] * 14 + [misspelled] * 6]
    cells = [{"city": each} for each in [*LABELS, *spellings, "Vie\u0302\u0323t Nam", "o\ufb03ce ²", "emale", "7", ""]]
    expected = check(warehouse, engine, "cities", cells, types={"city": kind})
    assert len(np.unique(expected[: len(LABELS), 0])) == len(LABELS)
    assert 300 < np.isfinite(expected[:, 0]).sum() < len(cells) - 80


@pytest.mark.parametrize(
    "types",
    [
        {"smoker": "char(8)", "flag": "boolean", "code": "integer", "x": "real", "y": "integer", "zip": "integer"},
        {"smoker": "enum", "flag": "integer", "code": "double", "x": "double", "y": "boolean", "zip": "double"},
        {"flag": "double", "code": "decimal(6, 2)", "x": "decimal(9, 3)", "y": "char(8)", "zip": "decimal(12, 2)"},
    ],
    ids=lambda types: types["x"],
)
def test_a_column_may_have_any_type(warehouse, engine, types):
    first = {"smoker": "yes", "flag": "1", "code": 1, "x": 2.1, "y": 1}
    second = {"smoker": "no", "flag": "0", "code": 10, "x": 2.101, "y": 0, "zip": "5"}
    cells = [first, second, first | {"code": 3}, *(first | {name: None} for name in second)]
    expected = check(warehouse, engine, "types", cells, [*cells[:3], *[None] * len(second)], types)
    assert np.isnan(expected[2:]).all() and np.isfinite(expected[:2]).all()


def test_text_that_python_refuses_gives_null_and_no_error(warehouse, engine):
    accepted = [({"y": " TRUE"}, {"y": 1.0}), ({"y": "\t+1.5e0\n"}, {"y": 1.5}), ({"y": "2,5"}, {"y": 2.5})]
    accepted += [({"flag": "1.0", "smoker": " YES"}, {})]
    refused = [{"y": text} for text in ("NaN", "inf", "1e999", "2²", "abc", "", "NA", "1,234", "1d", "1.2.3")]
    refused += [{"smoker": "Y"}, {"smoker": "NA"}, {"flag": "2"}, {"flag": "yes"}]
    cells, meanings = zip(*accepted, *((each, None) for each in refused), strict=True)
    check(warehouse, engine, "types", cells, meanings)


@pytest.mark.parametrize("place", range(len(EXPRESSIONS)), ids=EXPRESSIONS)
def test_arithmetic_is_numpys(warehouse, engine, place):
    cells = [{"x": x, "y": y} for x in (-2.0, 0.0, 0.1, 1.0, 29.1, 1000.0) for y in (-1.0, 0.0, 0.5, 1.0, 2.0**29)]
    check(warehouse, engine, f"expression_{place}", cells, types={"x": "real", "y": "double"})


def test_a_rate_beyond_a_double_raises_no_error(warehouse, engine):
    check(warehouse, engine, "steep", [{"x": 1.0}, {"x": 5000.0}, {"x": -5000.0}], [{"x": 1.0}, {"x": 5000.0}, None])


@pytest.mark.parametrize("basis", ["curves", "smooths"])
def test_curves_hold_within_and_beyond_their_knots(warehouse, engine, basis):
    cells = [
        {"age": 20.5 + 9 * step, "x": step / 2, "y": 4 - step / 3, "dose": dose, "smoker": smoker}
        for step, (dose, smoker) in enumerate(zip([1.0, 1.5, 2.1, 3.0, 2.0] * 2, ["yes", "no"] * 5, strict=True))
    ]
    check(warehouse, engine, basis, [*cells, {"age": -1}], [*cells, None], {"age": "double", "dose": "real"})


def test_a_row_is_put_in_its_cell_of_the_clock(warehouse, engine):
    times = {0: 0, 0.09: 0, 0.1: 0.1, 5.9: 0.1, 6: 6, 900: 6}
    pairs = [({"time_in_state": time}, {"time_in_state": band}) for time, band in times.items()]
    pairs += [({"policy_year": year, "time_in_state": 6}, {"policy_year": 3, "time_in_state": 6}) for year in (3, 40)]
    pairs += [({"age": exact}, {"age": whole}) for exact, whole in {60.49: 60, 60.5: 61, 61: 61}.items()]
    pairs += [({"time_in_state": time}, None) for time in (-1, None)]
    pairs += [({"policy_year": year}, None) for year in (0, 1.5, None)]
    expected = check(warehouse, engine, "timed", *zip(*pairs, strict=True), types={"time_in_state": "real"})
    assert expected[6, 0] == pytest.approx(np.exp(-4 + 0.6 - 2 + 0.6 + 0.15 * np.log(7)))


@pytest.mark.parametrize("kind", ["text", "double", "decimal(12, 2)"])
def test_the_studys_values_and_missing_values_are_honoured(warehouse, engine, kind):
    pairs = [({"smoker": 1, "dose": 7}, {"dose": 2.0}), ({"smoker": 2}, {"smoker": "no"}), ({"smoker": 9}, None)]
    pairs += [({"smoker": 1, "dose": code}, None) for code in (-9, -9.5, 99999999)]
    if kind == "text":
        pairs += [({"smoker": "N", "dose": "LOW "}, {"smoker": "no", "dose": 1.0}), ({"smoker": "n"}, {})]
        pairs += [({"dose": "Refused"}, None)]
    check(warehouse, engine, "recoded", *zip(*pairs, strict=True), types={"smoker": kind, "dose": kind})


def test_a_missing_group_gets_the_average_and_an_unknown_one_null(warehouse, engine):
    pairs = [({"race": " B  & C", "sex": "m"}, {"race": "b & c", "sex": "M"}), ({}, {}), ({"race": "z"}, {"race": "z"})]
    pairs += [({"race": mark}, {"race": None}) for mark in (None, "Unknown", "N/A", "", "-9.0")]
    expected = check(warehouse, engine, "best", *zip(*pairs, strict=True))
    assert np.isnan(expected[:, 0]).tolist() == [False, False, True, *[False] * 5]
    check(warehouse, engine, "fair", [{"race": "z"}, {"age": 70}], [{}, {"age": 70}])


def test_odd_and_long_names_stay_apart(warehouse, engine):
    check(warehouse, engine, "names", [{}, {ODD_NAME: 3.0, LONG_NAME: 0.5}])


@pytest.mark.parametrize("is_bound", [True, False])
def test_with_rates_finds_columns_in_another_case_and_keeps_the_others(warehouse, engine, is_bound):
    cells = [{"city": each} for each in ("FEMALE\v", "vive\f", "izmir", "Back\\Slash", "${ENV:home}", "O'CLOCK", "ive")]
    engine.load(table_of(*cells).select("person_id", CITY="city", other="x"))
    table = engine.backend.table("t")
    rated = warehouse[0].with_rates(table if is_bound else table.unbind(), "cities")
    rated = rated.rename(rate_a=rated.columns[-2], rate_b=rated.columns[-1])
    frame = engine.run(engine.backend.compile(rated))
    assert frame.columns[:-2] == ["person_id", "CITY", "other"]
    assert rates_in(frame) == pytest.approx(python_rates(warehouse, "cities", cells), rel=1e-9, nan_ok=True)


def test_a_query_can_be_told_the_tables_own_names(warehouse, engine):
    engine.load(table_of({}).select(Person_ID="person_id", City="city"))
    query = warehouse[0].rate_sql("cities", engine.dialect, "t", columns=["Person_ID", "City"])
    assert rates_in(engine.run(query)) == pytest.approx(python_rates(warehouse, "cities", [{}]))


def test_a_point_in_text_is_no_decimal_mark_where_the_study_has_commas(warehouse, engine, monkeypatch):
    stored = warehouse[1]
    inputs = stored.study.inputs
    inputs = inputs.model_copy(update={"people": inputs.people.model_copy(update={"decimal": ","})})
    with_commas = replace(stored, study=stored.study.model_copy(update={"inputs": inputs}))
    monkeypatch.setattr(Stored, "load", lambda database: with_commas)
    check(warehouse, engine, "steep", [{"x": "1,234"}, {"x": "1.234"}], [{"x": 1.234}, None])
    check(warehouse, engine, "steep", [{"x": 1.234}], types={"x": "double"})


@pytest.mark.parametrize("dialect", ["duckdb", "postgres", "spark", "snowflake", "bigquery"])
def test_no_text_in_a_query_needs_an_escape(warehouse, dialect):
    """Snowflake and BigQuery document the backslash and the quote as special, and BigQuery a line break."""
    for name in ("cities", "types", "recoded", "best"):
        query = warehouse[0].rate_sql(name, dialect, "t")
        literals = sqlglot.parse_one(query, dialect=dialect).find_all(sqlglot.exp.Literal)
        texts = [each.this for each in literals if each.is_string]
        assert texts and not [text for text in texts if re.search(r"""[^ -~]|[\\'"${}%&]""", text)]
        assert "\\" not in query and not re.search(r"\b(LOWER|UPPER|TRIM)\(", query)


def test_snowflake_is_asked_for_names_as_it_stores_them(warehouse):
    query = sqlglot.parse_one(warehouse[0].rate_sql("cities", "snowflake", "pricing.t"), dialect="snowflake")
    assert {"PERSON_ID", "CITY"} <= {column.name for column in query.find_all(sqlglot.exp.Column)}
    assert [(table.db, table.name) for table in query.find_all(sqlglot.exp.Table)] == [("PRICING", "T")]


def test_a_whole_age_next_birthday_stays_and_a_time_is_in_the_studys_unit(warehouse):
    (basis,), table = (
        warehouse[1].parts_of("timed"),
        table_of({"time_in_state": 182}, {"age": 60.2, "time_in_state": 183}),
    )
    own = Clocks.model_validate(CLOCKS | {"age": {"birthday": "next"}})
    in_days = Clocks.model_validate({"time_in_state": {"unit": "days", "bands": [7]}})
    reading = StudyInput(Source(path="none"), {}, in_days)
    rated = with_rates(basis.model_copy(update={"clocks": own}), ibis.memtable(table), reading, DIALECTS["duckdb"])
    expected = python_rates(warehouse, "timed", [{"time_in_state": 0.1}, {"age": 61, "time_in_state": 6}])
    assert rates_in(rated.to_polars()) == pytest.approx(expected)


def test_a_table_in_memory_is_priced_and_one_without_a_column_refused(warehouse):
    rated = warehouse[0].with_rates(ibis.memtable({"person_id": ["1"], "City": ["STRASSE"]}), "cities")
    assert rates_in(rated.to_polars()) == pytest.approx(python_rates(warehouse, "cities", [{"city": "Straße"}]))
    with pytest.raises(InputError, match="needs the column 'city'"):
        warehouse[0].with_rates(ibis.memtable({"town": ["a"]}), "cities")


def test_a_straight_tail_and_a_declined_row_are_as_in_python(warehouse, engine):
    stored = warehouse[1]
    (basis,) = stored.parts_of("curves")
    rows = [{"age": 20}, {"age": 70}, {"age": 105}, {"x": 99.0, "dose": -1.0}]
    engine.load(table_of(*({"dose": 2.0} | row for row in rows)))
    reading = StudyInput(stored.study.inputs.people, stored.kinds, stored.study.clocks)
    cover = Cover(followed_ages(basis), True, tuple(basis.ranges), tuple(basis.ranges))
    table = with_rates(basis, engine.backend.table("t"), reading, DIALECTS[engine.dialect], cover)
    found = engine.run(str(ibis.to_sql(table, dialect=DIALECTS[engine.dialect].backend))).sort("person_id")
    people = as_people(pl.DataFrame([PERSON | {"dose": 2.0}])).covariates
    clock = basis.clock.cells({"age": np.array([20, 70, 105])})
    schedules = basis.straightened().schedules(basis.model.covered_transitions, people, clock)
    expected = np.array([[*each(np.arange(3), np.zeros(3, int)), np.nan] for each in schedules]).T
    assert rates_in(found) == pytest.approx(expected, rel=1e-9, nan_ok=True)
    assert found["outside_range"].to_list() == [None, None, None, "dose, x"]
