"""One study with several methods, two protected attributes and a monthly product: its audit, quotes and exports."""

import shutil
from unittest.mock import Mock

import duckdb
import fairterm
import ibis
import numpy as np
import polars as pl
import pytest
import sqlglot
from fairterm.basis.correction import Corrected
from fairterm.basis.mixture import Mixture
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError
from fairterm.estimation.networks import fitting
from fairterm.pipeline.stored import Stored
from fairterm.reporting.sql.dialects import DIALECTS
from polars.testing import assert_frame_equal

from tests.support.builds import CARE_GRAPH, FEW_DRAWS, HISTORIES, build, run, run_here, study_of, write_study
from tests.support.dbt_tests import failures
from tests.support.portfolios import Portfolio, as_people, fit

FORMULA = "bs(age, df=4) + age:x3 + ns(x1, df=3) + log(income) + area + cut(x3, [0]):I(maximum(x1, 0.5))"
PROFILE = {"x1": 0, "x3": 0, "income": 20000, "area": "hill"}
PRODUCTS = {
    "care": {"benefits": {"disabled": 36000}, "interest": 0.03, "max_age": 100, "condition": "x3 < 2"},
    "monthly": {
        "benefits": {"disabled": 1},
        "sum_insured": "cover",
        "frequency": "monthly",
        "elimination_months": 3,
        "max_benefit_months": 12,
        "term": 15,
        "interest": 0.03,
        "margin": 0.1,
    },
}
SETTINGS = {
    "inputs": HISTORIES,
    "transitions": CARE_GRAPH,
    "protected": {"attribute": ["race", "sex"], "reference": ["a", "f"]},
    "rates": {"formula": FORMULA},
    "bases": {
        "best": {"method": "best_estimate", "interactions": ["age"]},
        "unaware": {"method": "unaware"},
        "fair": {"method": "discrimination_free"},
        "network": {
            "method": "discrimination_free",
            "estimator": "neural",
            # On top of the regression, a network would find nothing to learn here.
            "network": {"architecture": "paper", "max_rounds": 2, "members": 2},
        },
        "transport": {"method": "transport"},
        "parity": {"method": "price_parity", "rebalance": True},
    },
    "products": PRODUCTS,
    "profiles": {"typical": {"issue_age": 62, "max_age": 100, "covariates": PROFILE}},
    "sensitivities": {"onset": {"rates": {"healthy": {"disabled": 1.1}}}},
    "valuation": {"draws": 30, "rate_card_ages": [55, 70]},
    "audit": {
        "min_group_size": 200,
        "controls": ["x1"],
        "cutoffs": {"care": 50_000},
        "limits": {
            "kept": {"metric": "ratio_within_age", "max": 1.15, "bases": ["parity"]},
            "watched": {"metric": "ratio_within_age", "max": 1.15, "bases": ["unaware"], "severity": "warn"},
        },
    },
}


@pytest.fixture(scope="module")
def portfolio():
    simulated, number = Portfolio.with_strong_proxies(4000, seed=12), pl.int_range(pl.len())
    sex = pl.when(number % 2 == 0).then(pl.lit("f")).otherwise(pl.lit("m"))
    people = simulated.people.with_columns(pl.col("race").replace("c", "b"), sex=sex, cover=1000 * (1 + number % 4))
    return Portfolio(people, simulated.spells)


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory, portfolio):
    return build(tmp_path_factory.mktemp("pricing"), SETTINGS, people=portfolio.people, spells=portfolio.spells)


@pytest.fixture(scope="module")
def applicants(warehouse, portfolio):
    issued = warehouse.frame(
        "select person_id, issue_age, issue_state from premiums where basis = 'best' and product = 'care'"
    )
    return portfolio.people.join(issued, "person_id").sort("person_id").head(30)


def test_groups_are_the_intersections_and_the_bootstrap_is_centred_on_the_gaps_from_sql(warehouse):
    assert warehouse.rows("select protected_group, is_reference from protected_groups") == [
        ("a & f", True), ("a & m", False), ("b & f", False), ("b & m", False)
    ]  # fmt: skip
    for metric, column in (("mean_ratio", "ratio_to_reference"), ("ratio_within_age", "ratio_within_age")):
        joined = "fairness_metrics join fairness_groups using (basis, product, protected_group)"
        pairs = np.array(warehouse.rows(f"select value, {column}, lower, upper from {joined} where metric = ?", metric))
        assert len(pairs) == 6 * 2 * 4
        assert pairs[:, 0] == pytest.approx(pairs[:, 1])
        # An interval that is drawn out to no gap is lopsided.
        pairs = pairs[(pairs[:, 2:] != 1).all(axis=1)]
        assert np.sqrt(pairs[:, 2] * pairs[:, 3]) == pytest.approx(pairs[:, 0], rel=1e-9)
    by_age = "select value, (lower + upper) / 2 from fairness_metrics_by_age where metric = ? and not is_suppressed"
    by_age += " and lower != 0 and upper != 0"
    for metric in ("mean_premium", "mean_difference"):
        values, centres = np.array(warehouse.rows(by_age, metric), float).T
        assert values == pytest.approx(centres, abs=1e-7)


def test_the_audit_finds_the_proxies_and_the_proxy_discrimination(warehouse):
    def first(sql):
        return warehouse.rows(sql + " desc")[0][0]

    assert first("select covariate from proxies where product = 'care' order by cramers_v") == "x1"
    drivers = "select covariate from gap_drivers where product = 'care' and protected_group = 'b & f' and basis ="
    assert first(f"{drivers} 'unaware' order by contribution") == "x1"
    assert first(f"{drivers} 'parity' order by -contribution") == "(group itself)"
    proxy = dict(warehouse.rows("select basis, proxy_discrimination from frontier where product = 'care'"))
    assert proxy["fair"] < proxy["unaware"] / 3


def test_the_frontier_sets_accuracy_against_disparity(warehouse):
    rows = {row["basis"]: row for row in warehouse.frame("from frontier where product = 'care'").iter_rows(named=True)}
    assert all(row["held_out_people"] == 800 and row["failure"] is None for row in rows.values())
    for corrected in ("transport", "parity"):
        assert rows[corrected]["largest_gap"] < 0.2 * rows["unaware"]["largest_gap"]
        assert rows[corrected]["held_out_deviance"] > rows["unaware"]["held_out_deviance"]
    assert min(rows.values(), key=lambda row: row["largest_gap"])["is_efficient"]
    assert rows["best"]["distance_from_best_estimate"] == 0 < rows["unaware"]["distance_from_best_estimate"]


def test_who_pays_more_by_hand(warehouse, portfolio):
    prices = warehouse.frame("from premiums where product = 'care'").pivot(
        "basis", index="person_id", values="single_premium"
    )
    group = prices.join(portfolio.people.filter(race="b", sex="m"), "person_id")
    assert warehouse.rows(
        "select share_paying_more, mean_change from price_shifts"
        " where (basis, product, age_band, protected_group) = ('fair', 'care', 'all', 'b & m')"
    )[0] == pytest.approx(((group["fair"] > group["best"]).mean(), group["fair"].sum() / group["best"].sum() - 1))


def test_small_groups_are_suppressed(warehouse):
    assert warehouse.rows(
        "select distinct is_suppressed, value is null from fairness_metrics_by_age where people < 200"
    ) == [(True, True)]
    assert warehouse.rows("select distinct mean_change from price_shifts where people < 200") == [(None,)]


def test_rebalancing_shows_its_factor_and_meets_the_total(warehouse):
    totals = dict(
        warehouse.rows("select basis, sum(single_premium) from premiums where product = 'monthly' group by all")
    )
    assert totals["parity"] == pytest.approx(totals["best"])
    assert warehouse.value("select rebalancing_factor from price_adjustments where product = 'monthly'") != 1
    interval = (
        "select value, lower, upper from premium_intervals where (basis, product,"
        " protected_group) = (?, 'monthly', 'all')"
    )
    for basis, total in totals.items():
        value, lower, upper = warehouse.rows(interval, basis)[0]
        assert 0.7 * total < lower < value == pytest.approx(total) and value < upper < 1.4 * total


def test_rate_cards_reserves_and_sensitivities_are_filled(warehouse):
    assert (
        warehouse.value("select count(*) from rate_cards where lower < single_premium and single_premium < upper") == 24
    )
    assert warehouse.value("select max(months_in_claim) from reserves") == 15
    assert warehouse.value("select count(*) from sensitivities where single_change between 0.03 and 0.1") == 6 * 2


def test_basis_weights_are_the_groups_shares(warehouse, portfolio):
    shares = {
        f"{race} & {sex}": count / 4000 for race, sex, count in portfolio.people.group_by("race", "sex").len().rows()
    }
    for basis in ("best", "fair", "network"):
        sql = "select protected_group, weight from basis_weights where basis = ? and population = 'people'"
        assert dict(warehouse.rows(sql, basis)) == pytest.approx(shares)
    assert not warehouse.rows("from basis_weights where basis = 'unaware'")


def test_network_fits_show_each_members_gain_on_the_people_it_did_not_train_on(warehouse, portfolio, monkeypatch):
    people = portfolio.people.with_columns(pl.format("{} & {}", "race", "sex").alias("race & sex"))
    experience = Portfolio(people, portfolio.spells).experience("race & sex")
    # The folds are not stored, so a fit with the same seed shows them.
    monkeypatch.setattr(fitting, "Table", table := Mock(wraps=fitting.Table))
    bases = {"network": SETTINGS["bases"]["network"]}
    fit(study_of(protected=SETTINGS["protected"], rates=SETTINGS["rates"], bases=bases), experience)
    folds = table.call_args.args[0]["fold"]

    (basis,) = Stored.open(warehouse.path).parts_of("network")
    corrected, mixture = basis.model.part(Corrected), basis.model.part(Mixture)
    network, everyone, clock = corrected.network, experience.people.covariates, experience.clock
    regression = corrected.inner.predictors(everyone, clock, mixture.grouping)
    groups = pl.Series(people["race & sex"]).cast(pl.Enum(list(mixture.weights))).to_physical().to_numpy()
    gains = np.zeros(2)
    for member in range(2):
        corrections = network.corrections(everyone, clock, np.full(4000, member))
        for (group, index), shift in np.ndenumerate(network.shifts):
            rows = list(experience.at_risk.values())[index]
            rows = rows[(folds[rows.person] == member) & (groups[rows.person] == group)]
            expected = rows.exposure * np.exp(regression[group][index].at(rows.cell, rows.person))
            change = corrections[group][index].at(rows.cell, rows.person) - shift
            gains[member] += (rows.events @ change - expected @ np.expm1(change)) / (folds == member).sum()
    fits = warehouse.frame("from network_fits order by member")
    assert fits.select("basis", "population", "member").rows() == [("network", "people", 1), ("network", "people", 2)]
    assert fits["validation_gain"].to_list() == pytest.approx(gains, rel=0.01)
    assert gains.min() > 0 and set(fits["rounds"]) <= {1, 2}


EMPTY = "from sound where false"


def with_column(column, value):
    return f"select * replace ({value} as {column}) from sound"


@pytest.mark.parametrize(
    ("test", "damaged"),
    [
        ("fits_converged", {"fit_statistics": with_column("converged", "basis != 'fair'")}),
        ("fits_converged", {"fit_statistics": with_column("converged", "null::boolean")}),
        ("everyone_is_priced_or_declined", {"premiums": EMPTY, "declined": EMPTY}),
        ("everyone_is_priced_or_declined", {"premiums": "from sound where product = 'care'"}),
        ("everyone_is_priced_or_declined", {"premiums": with_column("single_premium", "null::double")}),
        ("occupancy_sums_to_one", {"state_occupancy": EMPTY}),
        ("occupancy_sums_to_one", {"state_occupancy": with_column("probability", "null::double")}),
        ("occupancy_sums_to_one", {"state_occupancy": "from sound where state != 'dead'"}),
        ("reserves_are_zero_at_issue", {"reserves": EMPTY}),
        ("reserves_are_zero_at_issue", {"reserves": with_column("reserve", "null::double")}),
        ("reserves_are_zero_at_issue", {"reserves": with_column("reserve", "reserve + 1")}),
        ("reserves_follow_the_recursion", {"reserve_recursion": with_column("reserve", "null::double")}),
        ("reserves_follow_the_recursion", {"reserve_recursion": with_column("discount", "1")}),
        ("reserves_follow_the_recursion", {"reserve_moves": EMPTY}),
        ("exposures_reconcile_with_spells", {"exposures": EMPTY}),
        ("periods_reconcile_with_spells", {"person_periods": EMPTY}),
        ("input_rows_add_up", {"input_rows": with_column("rows_used", "null::bigint")}),
    ],
)
def test_a_dbt_test_fails_on_a_damaged_table(warehouse, test, damaged):
    assert not failures(warehouse, test)
    assert failures(warehouse, test, **damaged)


def test_a_limit_warns_or_fails_the_build(warehouse, tmp_path):
    statuses = warehouse.rows("select distinct limit_name, status from limit_checks where protected_group like 'b%'")
    assert sorted(statuses) == [("kept", "met"), ("watched", "breached")]
    folder = shutil.copytree(warehouse.path.parent, tmp_path / "strict")
    strict = {
        "strict": {"metric": "mean_ratio", "max": 1.1, "bases": ["fair"], "products": ["care"], "groups": ["B & F"]}
    }
    settings = {key: SETTINGS[key] for key in ("inputs", "transitions", "protected", "rates")} | {
        "bases": {"fair": SETTINGS["bases"]["fair"]},
        "products": {"care": PRODUCTS["care"]},
        "valuation": {"draws": 0},
        "audit": {"limits": strict, "holdout": 0, "replicates": 50},
    }
    study = write_study(folder, settings)
    result = run("build", study, "--warehouse", folder / "warehouse.duckdb")
    assert result.returncode == 6
    assert "audit.limits.strict: mean_ratio of group 'b & f', product 'care', basis 'fair' is 1." in result.stderr
    assert (folder / "warehouse.duckdb").read_bytes() == warehouse.path.read_bytes()


def test_a_lone_quote_equals_the_persons_rows_in_premiums(warehouse, applicants):
    quoted = fairterm.quote(warehouse.path, applicants[7]).prices
    built = warehouse.frame(f"from premiums where person_id = '{applicants['person_id'][7]}'")
    assert quoted.height == 12
    assert_frame_equal(quoted, built, check_row_order=False, check_column_order=False, rel_tol=1e-9, abs_tol=0)


def test_the_command_quotes_without_the_attribute_and_says_what_it_left_out(warehouse, applicants, tmp_path):
    applicants.drop("race", "sex").with_columns(x3=pl.col("x3") + (pl.int_range(30) == 0) * 9).write_csv(
        tmp_path / "new.csv"
    )
    result = run("quote", warehouse.path, "new.csv", "--out", "quotes.csv", "--declined", "no.csv", cwd=tmp_path)
    assert result.returncode == 0 and "Left out: 'best', 'parity', 'transport'" in result.stderr
    assert set(pl.read_csv(tmp_path / "quotes.csv")["basis"]) == {"unaware", "fair", "network"}
    assert pl.read_csv(tmp_path / "no.csv")["reason"].to_list() == ["condition"]


@pytest.mark.parametrize(
    ("change", "bases", "said"),
    [
        (lambda frame: frame.drop("race"), ["transport"], "'transport' must know each applicant's 'race & sex'"),
        (lambda frame: frame.with_columns(area=pl.lit("moon")), [], "has the level 'moon' in 'area'"),
        (lambda frame: frame.with_columns(x1=None), [], "row 1: there is no x1"),
        (lambda frame: frame.with_columns(issue_age=352), [], "row 1: the issue age is missing or outside"),
        (lambda frame: frame, ["fare"], "Did you mean 'fair'"),
    ],
)
def test_a_faulty_quote_is_refused(warehouse, applicants, change, bases, said):
    with pytest.raises(InputError, match=said):
        fairterm.quote(warehouse.path, change(applicants), bases=bases)


def test_an_exported_basis_reprices_in_another_study(warehouse, applicants, tmp_path):
    for name in ("network", "parity"):
        run_here("basis", warehouse.path, name, "--out", tmp_path / f"{name}.json")
    settings = {key: SETTINGS[key] for key in ("transitions", "protected", "products")} | {
        "inputs": {"applicants": {"path": "applicants.csv"}},
        "bases": {name: {"method": "given", "file": f"{name}.json"} for name in ("network", "parity")},
        **FEW_DRAWS,
    }
    repriced = build(tmp_path, settings, applicants=applicants).frame("from premiums")
    original = warehouse.frame("from premiums").join(repriced, ["basis", "product", "person_id"], "semi")
    assert repriced.height == 120
    assert_frame_equal(repriced, original, check_row_order=False, rel_tol=1e-9)


@pytest.mark.parametrize("name", ["best", "unaware", "fair"])
def test_compiled_sql_gives_the_python_rates(warehouse, applicants, name):
    ages = np.linspace(20, 120, 30).astype(int)
    table = applicants.with_columns(pl.col("area").str.to_uppercase(), age=ages + 0.5, x1=pl.col("x1") * 4)
    (basis,) = Stored.open(warehouse.path).parts_of(name)
    people = as_people(table.with_columns(pl.format("{} & {}", "race", "sex").alias("race & sex")), "race & sex")
    schedules = basis.schedules(basis.model.covered_transitions, people.covariates, Covariates.of_clock(ages))
    with fairterm.connect(warehouse.path) as connection, duckdb.connect() as elsewhere:
        elsewhere.register("new", pl.concat([table, table.head(1).with_columns(area=pl.lit("moon"))]))
        rates = elsewhere.sql(connection.rate_sql(name, table="new")).pl().select("^rate_.*$")
    assert (
        pytest.approx(np.array([each(np.arange(30), slice(None)) for each in schedules]), rel=1e-9)
        == rates.head(30).to_numpy().T
    )
    assert rates.row(30) == (None,) * 4


def test_other_dialects_parse_and_a_network_is_refused(warehouse):
    with fairterm.connect(warehouse.path) as connection:
        for dialect in DIALECTS:
            query = sqlglot.parse_one(connection.rate_sql("fair", dialect, "pricing.applicants"), dialect=dialect)
            assert "race" not in {column.name for column in query.find_all(sqlglot.exp.Column)}
            assert len(query.selects) == 10
        with pytest.raises(InputError, match="not a plain regression"):
            connection.rate_sql("network")


def test_tables_are_ibis_expressions(warehouse):
    with fairterm.connect(warehouse.path) as connection:
        total = connection.premiums.filter(ibis._.basis == "fair").single_premium.sum().execute()
    assert total == pytest.approx(warehouse.value("select sum(single_premium) from premiums where basis = 'fair'"))
