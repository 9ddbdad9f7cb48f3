"""One synthetic study, with each of its files in another format, locale and spelling, has one result."""

import unicodedata
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import fairterm
import numpy as np
import polars as pl
import pyreadstat
import pytest
from fairterm.core.errors import InputError
from fairterm.core.labels import label_key
from fairterm.study.loading import load_study
from polars.testing import assert_frame_equal

from tests.support.builds import Warehouse, write_study
from tests.support.staging import stage

LABELS = ("race", "city", "from_state", "to_state")


def clean_tables():
    random, count = np.random.default_rng(8), 400
    people = pl.DataFrame(
        {
            "person_id": [str(number) if number % 2 else f"p{number}" for number in range(count)],
            "birth_date": [date(1940, 1, 1) + timedelta(int(days)) for days in random.integers(0, 4000, count)],
            "race": random.choice(["métis", "white"], count),
            "city": random.choice(["İzmir", "São Paulo"], count),
            "smoker": random.random(count) < 0.4,
            "income": random.integers(1, 90, count) * 1000.0,
            "bmi": random.integers(180, 350, count) / 10,
            "loading": random.choice([0, 0.125, 0.5], count),
        }
    )
    days = random.integers(20, 4000, count)
    spells = people.select("person_id", from_state=pl.lit("alive"), start_date=pl.lit(date(2005, 3, 25))).with_columns(
        to_state=pl.Series(["dead" if each < 2500 else None for each in days]),
        end_date=pl.Series([date(2005, 3, 25) + timedelta(int(each)) for each in days]),
    )
    applicants = people[:120].drop("birth_date").with_columns(issue_age=60 + pl.int_range(pl.len()) % 3)
    return {"people": people, "spells": spells, "applicants": applicants}


def respelled(frame, random):
    def label(text):
        return random.choice([text, text.upper(), f" {text.title()}  ", unicodedata.normalize("NFD", text)]).item()

    ids = random.choice([str, str.upper, lambda text: f"{text}.0" if text.isdigit() else text])
    truth = [{True: "TRUE", False: "FALSE"}, {True: 1, False: 0}, {True: True, False: False}][random.integers(3)]
    changes = {"person_id": ids, "smoker": truth.get} | dict.fromkeys(LABELS, label)
    columns = [
        pl.Series(name, [None if cell is None else change(cell) for cell in frame[name]])
        for name, change in changes.items()
        if name in frame
    ]
    return frame.with_columns(columns)


def as_delimited(frame, path, random):
    separator, comma = random.choice([",", ";", "\t"]).item(), random.random() < 0.5
    dates = random.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%Y%m%d.0", "%d%m%Y", "%d%b%Y"]).item()

    def cell(name, value):
        if isinstance(value, date):
            return value.strftime(dates)
        if isinstance(value, float):
            value = f"{100 * value:g}%" if name == "loading" else f"{value:,g}"
            return value.translate(str.maketrans(",.", ".,")) if comma else value
        return "" if value is None else str(value)

    rows = [[cell(name, value) for name, value in row.items()] for row in frame.rows(named=True)]
    header = [random.choice([name, name.upper(), name.replace("_", " ").title()]).item() for name in frame.columns]
    text = pl.DataFrame(rows, header, orient="row").write_csv(separator=separator)
    path.with_suffix(".csv").write_bytes(text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16"]).item()))
    return path.with_suffix(".csv")


def as_parquet(frame, path, random):
    zone = ZoneInfo(random.choice(["Asia/Tokyo", "America/Chicago"]).item())
    dates = [column for column in frame if column.dtype == pl.Date]
    moments = [pl.Series(each.name, [datetime(*day.timetuple()[:3], tzinfo=zone) for day in each]) for each in dates]
    frame.with_columns(*moments, pl.col(pl.Float64).cast(pl.Float32)).write_parquet(path.with_suffix(".parquet"))
    return path.with_suffix(".parquet")


def as_workbook(frame, path, random):
    frame.write_excel(path.with_suffix(".xlsx"))
    return path.with_suffix(".xlsx")


def as_stata(frame, path, random):
    labels = {
        name: dict(enumerate(random.permutation(frame[name].drop_nulls().unique().sort()).tolist(), 1))
        for name in LABELS
        if name in frame
    }
    codes = [frame[name].replace_strict({v: k for k, v in own.items()}, default=None) for name, own in labels.items()]
    frame = frame.with_columns(*codes, pl.col(pl.Boolean).cast(pl.Int32))
    pyreadstat.write_dta(frame, str(path.with_suffix(".dta")), variable_value_labels=labels)
    return path.with_suffix(".dta")


def study_in(folder, seed):
    """Without a seed, the clean form."""
    folder.mkdir(exist_ok=True)
    random, inputs = np.random.default_rng(seed), {}
    for name, frame in clean_tables().items():
        if seed is None:
            frame.write_csv(path := folder / f"{name}.csv")
        else:
            write = random.choice([as_delimited, as_delimited, as_parquet, as_workbook, as_stata])
            path = write(respelled(frame, random), folder / name, random)
        inputs[name] = {"path": path.name}
    spell = str if seed is None else str.upper
    settings = {
        "inputs": inputs,
        "transitions": {"alive": ["dead"]},
        "protected": {"attribute": "race", "reference": spell("métis")},
        "rates": {"formula": "age + city + I(smoker == 1) + log(income) + bmi + loading"},
        "products": {"life": {"death_benefit": 1, "interest": 0.03, "term": 10, "condition": "bmi <= 29.1"}},
        "valuation": {"draws": 0},
        "audit": {"holdout": 0, "limits": {"near": {"metric": "mean_ratio", "max": 9, "groups": [spell("white")]}}},
    }
    return write_study(folder, settings)


def by_keys(frame):
    texts = [column for column in frame if column.dtype == pl.String]
    keys = [pl.Series(each.name, [label and label_key(label) for label in each], pl.String) for each in texts]
    return frame.with_columns(keys).sort(pl.all())


@pytest.mark.parametrize("seed", range(25))
def test_every_form_is_read_as_the_clean_one(tmp_path, seed):
    study = load_study(study_in(tmp_path, seed))
    for name, clean in clean_tables().items():
        staged = stage(tmp_path, study, name)
        assert staged.stops == []
        rows = staged.rows.rename({"protected_group": "race"}, strict=False).select(clean.columns)
        as_compared = [pl.col("^smoker$").cast(pl.String), pl.col("^issue_age$").cast(pl.Float64)]
        assert_frame_equal(
            by_keys(rows.with_columns(as_compared)), by_keys(clean.with_columns(as_compared)), check_exact=True
        )


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The clean form, and one in which each file has another format and spells the identifiers in another way."""
    warehouses = {}
    for seed in (None, 3):
        folder = tmp_path_factory.mktemp("form")
        fairterm.build(study_in(folder, seed), folder / "prices.duckdb")
        warehouses[seed] = Warehouse(folder / "prices.duckdb")
    return warehouses


@pytest.mark.parametrize(
    "query",
    [
        "select basis, person_id, single_premium, level_premium from premiums",
        "select person_id, reason from declined",
        "from fairness_groups",
        "select basis, metric, protected_group, value from fairness_metrics",
        "select basis, protected_group, value, status from limit_checks",
        "select input, rows_in, rows_used from input_rows",
    ],
)
def test_every_form_gives_the_same_premiums_and_audit(built, query):
    clean, other = (by_keys(warehouse.frame(query)) for warehouse in built.values())
    assert clean.height
    assert_frame_equal(other, clean, rel_tol=1e-7, abs_tol=1e-10)


@pytest.mark.parametrize("seed", range(30, 36))
def test_a_quote_in_any_form_equals_the_build(built, tmp_path, seed):
    applicants = tmp_path / load_study(study_in(tmp_path, seed)).inputs.applicants.path
    quoted = fairterm.quote(built[3].path, applicants).prices.select("basis", "person_id", "single_premium")
    expected = built[None].frame("select basis, person_id, single_premium from premiums")
    assert_frame_equal(by_keys(quoted), by_keys(expected), rel_tol=1e-7)


def test_a_quote_stops_at_a_label_that_a_comparison_never_saw(built):
    applicant = clean_tables()["applicants"][:1].with_columns(smoker=pl.lit("daily"))
    with pytest.raises(InputError, match="'daily' in column 'smoker'"):
        fairterm.quote(built[None].path, applicant)
