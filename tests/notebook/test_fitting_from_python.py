"""Fits from Python against the same study's own models."""

import subprocess
import sys

import duckdb
import fairterm
import numpy as np
import polars as pl
import pytest
from fairterm.core.errors import InputError
from fairterm.estimation.plan import FittingPlan
from fairterm.simulation.histories import interview
from polars.testing import assert_frame_equal

import tests.extending.crude_rates  # noqa: F401
from tests.support.builds import CARE_GRAPH, HISTORIES
from tests.support.models import Models
from tests.support.portfolios import CARE, OBSERVED, Portfolio
from tests.support.released import unpack_release

STUDY = {
    "inputs": HISTORIES,
    "transitions": CARE_GRAPH,
    "protected": {"attribute": "race"},
    "rates": {"formula": "age + C(sex) + bmi + C(code)", "contributions": False},
    "bases": {"fair": {"method": "discrimination_free"}},
    "products": CARE,
    "valuation": {"draws": 50},
    "audit": {"replicates": 50},
}
LACKING = 60


def same(found, expected):
    assert expected.height
    assert_frame_equal(found, expected, check_row_order=False, rel_tol=1e-9)


@pytest.fixture(scope="module")
def files():
    portfolio, row = Portfolio.of_demo(800, seed=2), pl.int_range(pl.len())
    people = portfolio.people.select(
        "person_id", "race", "sex", "bmi", code=row % 3, income=pl.when(row >= LACKING).then("income")
    )
    return {"people": people, "spells": portfolio.spells}


@pytest.fixture(scope="module")
def built(tmp_path_factory, files):
    folder = tmp_path_factory.mktemp("study")
    models = Models(folder, STUDY, **files)
    return models, models.as_warehouse(folder / "warehouse.duckdb")


@pytest.fixture(scope="module")
def experience(built):
    return fairterm.load_experience(built[1])


@pytest.fixture(scope="module")
def fair(experience):
    return experience.fit("fair")


@pytest.mark.parametrize(
    "table", ["coefficients", "fit_statistics", "transition_rates", "premiums", "fairness_metrics", "frontier"]
)
def test_a_table_is_that_of_the_study(built, fair, table):
    same(fair.table(table), built[0][table])


def test_the_file_is_not_held_open(built, experience):
    code = f"import duckdb; duckdb.connect({str(built[1])!r}).close()"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_nothing_is_fitted_before_it_is_needed_or_twice(experience, monkeypatch):
    fitted, basis = [], FittingPlan.basis
    monkeypatch.setattr(FittingPlan, "basis", lambda plan, name: fitted.append(name) or basis(plan, name))
    one, other = experience.fit("one", formula="age"), experience.fit("other", formula="age + sex")
    both = experience.compare(one, other)
    assert both.coefficients.height == 20 and fitted == ["one", "other"]
    assert both.held_out_deviances.height == 20 and one.held_out_deviances.height == 5
    assert fitted == ["one", "other"] * 2


def test_the_deviances_add_up_to_those_of_the_frontier(fair):
    scores, (expected,) = fair.held_out_deviances, fair.frontier["held_out_deviance"]
    assert scores.drop_nulls("from_state")["deviance"].sum() == pytest.approx(expected)
    assert scores.filter(pl.col("from_state").is_null())["deviance"].item() == pytest.approx(expected)


@pytest.mark.parametrize("method", ["discrimination_free", "price_parity"])
def test_a_saved_basis_gives_the_same_premiums(experience, tmp_path, method):
    fit = experience.fit(method=method, formula="age + bmi")
    fit.save(tmp_path / "chosen.json")
    given = experience.fit(method="given", file=tmp_path / "chosen.json")
    same(given.premiums.select("person_id", "single_premium"), fit.premiums.select("person_id", "single_premium"))


def test_a_further_covariate_is_refused_with_a_remedy_that_works(built, experience, files, tmp_path):
    with pytest.raises(InputError, match=r"load_experience\(warehouse, terms='income'\)"):
        experience.fit(formula="age + log1p(income)")
    with pytest.raises(InputError, match=rf"(?s){LACKING} of 800 people are excluded.*max_excluded=0.2"):
        fairterm.load_experience(built[1], terms="income")
    wider = fairterm.load_experience(built[1], terms="income", max_excluded=0.2)
    assert f"people: {800 - LACKING} rows are used, where the build used 800." in wider.notes
    bases = {"richer": {"method": "unaware", "formula": "age + log1p(income)"}, "plain": {"method": "unaware"}}
    models = Models(tmp_path, STUDY | {"bases": bases, "max_excluded": 0.2}, **files)
    same(wider.compare(*(wider.fit(name, **each) for name, each in bases.items())).coefficients, models["coefficients"])
    with pytest.raises(InputError, match="only fits to this experience"):
        experience.compare(wider.fit())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"formla": "age"}, "unknown key.*formula"),
        ({"formula": "age + race"}, "names the protected attribute"),
        ({"formula": "age + bmj"}, "'bmj'.*'bmi'"),
        ({"formula": "age + year"}, "terms='year'"),
        ({"formula": "age + I(code == 'two')"}, "read 'code' for another use"),
        ({"estimator": "forest"}, "'forest' is not one of"),
        ({"method": "adversarial", "estimator": "trees"}, "estimator must be neural"),
        ({"name": "age + bmi"}, "write formula="),
    ],
)
def test_what_cannot_be_fitted_is_refused_before_fitting(experience, monkeypatch, settings, message):
    monkeypatch.delattr(FittingPlan, "basis")
    with pytest.raises(InputError, match=message):
        experience.fit(**settings)


def test_an_own_estimator_is_priced_and_compared(experience, fair):
    both = experience.compare(fair, experience.fit("own", estimator="crude", formula="sex"))
    for table in (both.premiums, both.effects, both.held_out_deviances.drop_nulls("verdict")):
        assert set(table["basis"]) == {"fair", "own"}


def test_a_code_that_the_study_has_as_a_category_can_be_a_number(experience):
    assert set(experience.fit(formula="code").coefficients["term"]) == {"Intercept", "code"}


def test_an_offset_is_fitted_but_not_shown(experience):
    fit = experience.fit("factors", offset="fair", formula="1")
    assert set(fit.coefficients["basis"]) == {"factors"}
    assert np.abs(fit.coefficients["estimate"].to_numpy()).max() < 0.1


def test_a_panel_that_was_cut_by_year_serves_a_formula_without_it(files, tmp_path):
    entries = files["spells"].group_by("person_id").agg(age=pl.col("start_age").min().cast(int))
    born = entries.select("person_id", birth_date=pl.date(2000 - pl.col("age"), 7, 1))
    tables = {"people": files["people"].join(born, "person_id"), "observations": interview(files["spells"])}
    bases = {"trend": {"method": "unaware", "formula": "age + year"}, "plain": {"method": "unaware"}}
    study = STUDY | {"inputs": OBSERVED, "rates": {"likelihood": "panel", "contributions": False}}
    warehouse = Models(tmp_path, study | {"bases": bases}, **tables).as_warehouse(tmp_path / "panel.duckdb")
    alone = Models(tmp_path / "alone", study | {"bases": {"plain": bases["plain"]}}, **tables)
    fit = fairterm.load_experience(warehouse).fit("plain")
    assert_frame_equal(fit.coefficients, alone["coefficients"], check_row_order=False, rel_tol=1e-4)
    assert fit.held_out_deviances["from_state"].to_list() == [None]


def test_a_warehouse_of_format_1_is_read_again_from_its_inputs(tmp_path):
    released = unpack_release(tmp_path)
    with duckdb.connect(released.path) as database:
        database.execute("update main_fairterm.study_resolved set directory = ?", [str(tmp_path)])
    name = released.value("select min(basis) from bases where method = 'discrimination_free' and estimator = 'glm'")
    columns = "from_state", "to_state", "term", "estimate"
    found = fairterm.load_experience(released.path).fit(name).coefficients
    expected = released.frame("from coefficients").filter(basis=name)
    assert_frame_equal(found.select(columns), expected.select(columns), check_row_order=False, rel_tol=1e-5)
    (tmp_path / "people.csv").unlink()
    with pytest.raises(InputError, match=r"(?s)had to be read again.*no file people.csv.*inputs="):
        fairterm.load_experience(released.path)
