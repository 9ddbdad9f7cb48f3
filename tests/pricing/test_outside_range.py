"""Covariates far outside those fitted; and that builds, quotes and SQL agree on them and on the closure."""

import duckdb
import fairterm
import numpy as np
import polars as pl
import pytest
from fairterm.audit.warnings.outside_range import outside_range
from fairterm.core.errors import InputError
from fairterm.estimation.ranges import range_of
from fairterm.pipeline.stored import Stored
from fairterm.valuation.cohort_rates import CohortRates
from fairterm.valuation.one_year import claim_price_frame
from fairterm.valuation.premiums import pair_up

from tests.support.builds import FEW_DRAWS, HISTORIES, build
from tests.support.portfolios import CARE, Portfolio, as_people, claims_study, fit, policies_of

RANDOM = np.random.default_rng(8)
BMI, INCOME = RANDOM.normal(27, 3, 3000), RANDOM.lognormal(10, 1, 3000)
APPLICANTS = pl.DataFrame(
    [
        ("usual", 65, 0.0, 3e4, "a"),
        ("code", 65, 99.0, 3e4, "b"),
        ("both", 65, -99.0, 0.03, "a"),
        ("poor", 65, 0.0, 0.03, "b"),
    ],
    ["person_id", "issue_age", "x3", "income", "race"],
    orient="row",
)


@pytest.mark.parametrize(
    ("values", "is_logged", "inside", "outside"),
    [
        (BMI, False, [15, 42], [-9, 2.7, 99]),
        (BMI[:120] * 1.5 - 13, False, [15, 42], [-9, 2.7, 99]),
        (np.append(BMI, [-9, -9, 999]), False, [15, 42], [-9, 999]),
        (INCOME, False, [0, 3e6], [1e9]),
        (INCOME, True, [300, 3e6], [-9, 0, 2.2, 1e9]),
        (np.append(INCOME, 0), True, [0, 3e6], [-9]),
        (np.where(BMI > 33, INCOME, 0), False, [0, 1e6], [-1]),
        (np.append(np.zeros(3000), 1), False, [0, 1], [-1, 2, 9]),
        (np.repeat([0.0, 1, 2], [2900, 97, 3]), False, [0, 2, 3], [-1, 99]),
        (np.repeat([1.0, 2, 3, 4, 5], 600), False, [1, 5], [-9, 9]),
    ],
)
def test_codes_and_slips_are_outside_and_a_long_tail_is_not(values, is_logged, inside, outside):
    people = as_people(pl.DataFrame({"x": [*inside, *outside, None]}, {"x": pl.Float64})).covariates
    found = range_of("x", np.sort(values), is_logged).excludes(people)
    assert found.tolist() == [False] * len(inside) + [True] * len(outside) + [False]


def test_a_range_does_not_show_the_richest_person():
    one, other = (range_of("x", np.sort(np.append(INCOME, richest)), False) for richest in (5e6, 7.7e9))
    assert one == other
    assert one.high == float(f"{one.high:.2g}")


def test_a_policy_with_a_code_is_named_and_warned_of():
    study = claims_study(formula="bmi", bases={"b": {"method": "unaware"}})
    policies = policies_of(study, pl.DataFrame({"bmi": np.append(BMI, -9), "response": RANDOM.poisson(0.2, 3001)}))
    bases = list(fit(study, policies).values())
    prices = claim_price_frame(pair_up(study, bases, {}, None, policies.people))
    assert prices["outside_range"].to_list() == [None] * 3000 + ["bmi"]
    (warning,) = outside_range(study, bases, {"claims": policies.people})
    assert warning.size == 1 / 3001
    assert "'bmi' is far outside the fitted range of 1" in warning.message
    assert outside_range(study, bases, {"claims": policies.people[:3000]}) == []


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    portfolio, straight = Portfolio.with_strong_proxies(2000, 4), CARE["care"] | {"closure": "straight"}
    settings = FEW_DRAWS | {
        "inputs": HISTORIES | {"applicants": {"path": "applicants.csv"}},
        "transitions": {"healthy": ["disabled", "dead"], "disabled": ["healthy", "dead"]},
        "protected": {"attribute": "race"},
        "rates": {"formula": "poly(age, 2) * x3 + log(income)"},
        "bases": {
            "best_estimate": {"method": "best_estimate", "interactions": ["age"]},
            "moved": {"method": "transport"},
            "narrow": {"method": "unaware", "formula": "bs(age, df=4) + x3"},
        },
        "products": {
            "open": straight,
            "strict": straight | {"outside_range": "decline"},
            "held": CARE["care"] | {"closure": "hold"},
        },
        "profiles": {
            "p": {"issue_age": 65, "closure": "straight", "covariates": {"x3": 0, "income": 3e4, "race": "a"}}
        },
    }
    applicants = APPLICANTS.with_columns(pl.col("x3").clip(-20, 20))
    return build(
        tmp_path_factory.mktemp("range"),
        settings,
        people=portfolio.people,
        spells=portfolio.spells,
        applicants=applicants,
    )


def test_a_build_and_a_quote_name_and_decline_the_same_people(warehouse):
    file = warehouse.path.parent / "applicants.csv"
    named = dict(
        warehouse.rows("select person_id, outside_range from premiums where product = 'open' and basis = 'moved'")
    )
    assert named == {"usual": None, "code": "x3", "both": "x3, income", "poor": "income"}
    declined = warehouse.rows("select product, person_id, reason from declined")
    assert declined == [("strict", each, "outside_range") for each in ("both", "code", "poor")]
    quotes = fairterm.quote(warehouse.path, file, bases=["narrow"])
    assert sorted(quotes.declined.select("product", "person_id", "reason").rows()) == declined
    built = warehouse.frame("from premiums where basis = 'narrow' order by product, person_id")
    quoted = quotes.prices.sort("product", "person_id")
    assert quoted["outside_range"].to_list() == built["outside_range"].to_list()
    assert quoted["single_premium"].to_list() == pytest.approx(built["single_premium"].to_list())
    (fitted,) = Stored.open(warehouse.path).part_of("narrow", False).ranges
    assert (
        f"'x3' is far outside the fitted range of {fitted.label} for applicant 'code' (and 1 more)" in quotes.notes[0]
    )


@pytest.mark.parametrize("name", ["best_estimate", "narrow"])
@pytest.mark.parametrize("product", ["strict", "held"])
def test_sql_follows_the_products_closure_and_declines_as_a_quote_does(warehouse, name, product):
    stored, ages = Stored.open(warehouse.path), np.arange(30, 110)
    with fairterm.connect(warehouse.path) as connection, duckdb.connect() as database:
        database.register("applicants", APPLICANTS.join(pl.DataFrame({"age": ages}), how="cross"))
        rows = database.sql(connection.rate_sql(name, product=product)).pl().sort("age")
        with pytest.raises(InputError, match="Name one with `--product`"):
            connection.rate_sql(name)
    person = as_people(APPLICANTS[:1].with_columns(issue_age=30), "race").covariates
    rates = CohortRates(
        stored.study, stored.part_of(name, False), person, np.array([80]), stored.study.products[product].closure
    )
    expected = np.hstack([rates.at(year, slice(None)) for year in range(80)]).T
    assert rows.filter(person_id="usual").select("^rate_.*$").to_numpy() == pytest.approx(expected, rel=1e-8)
    assert set(rows.filter(person_id="code")["outside_range"]) == {"x3"}
    without_rates = set(rows.filter(pl.col("rate_healthy_to_dead").is_null())["person_id"])
    assert without_rates == ({"code", "both", "poor"} if product == "strict" else set())


def test_the_report_shows_the_extrapolated_share(warehouse, tmp_path):
    fairterm.report(warehouse.path, tmp_path / "report.html")
    share = warehouse.value(
        "select sum(extrapolated_share * single_premium) / sum(single_premium) from rate_cards"
        " where product = 'open' and basis = 'narrow'"
    )
    section = (tmp_path / "report.html").read_text().split("Beyond the ages observed")[-1]
    assert f"{share:.1%}" in section.split("open: rate cards (straight)")[1].split("</tr>")[0]
