"""The table `transition_rates` and pools, on rates by policy year and time in state."""

import numpy as np
import polars as pl
import pytest
import yaml
from fairterm.core.errors import InputError
from fairterm.inputs.given import read_given
from fairterm.inputs.tables import Tables
from fairterm.valuation.pools.assumptions import Assumptions, check_pool
from fairterm.valuation.premiums import pair_up, price
from fairterm.valuation.transition_rates import transition_rate_table

from tests.clocks.timed_lives import BOUNDS, timed_experience, timed_study
from tests.support.portfolios import as_people, fit

MEMBER = as_people(pl.DataFrame({"issue_age": [60]}))
PRODUCTS = {"p": {"benefits": {"healthy": 1}, "interest": 0.03, "max_age": 66}}
POOL = {"product": "p", "age": 60, "members": {"healthy": 9}, "rule": "proportional"}


def test_rates_have_a_row_for_each_band_and_follow_the_profiles_policy_year():
    formulas = {"both": None, "timed": "x + C(time_in_state)", "select": "x + C(policy_year)"}
    study = timed_study(
        bases={name: {"method": "unaware", "formula": formula} for name, formula in formulas.items()},
        profiles={"one": {"issue_age": 50, "policy_year": 2, "max_age": 53, "covariates": {"x": 0}}},
    )
    experience = timed_experience(study)
    bases = fit(study, experience)
    table = pl.DataFrame(transition_rate_table(study, list(bases.values()), [experience.people], []))
    assert not table["basis", "from_state", "age", "time_in_state"].is_duplicated().any()
    onset, recovery = (table.filter(basis="both", from_state=state) for state in ("healthy", "ill"))
    assert onset["age", "policy_year", "time_in_state"].rows() == [(50, 2, None), *((n, 3, None) for n in (51, 52, 53))]
    assert recovery["time_in_state"].to_list() == [*BOUNDS] * 4
    first, second = (
        dict(zip(each.names(), each.coefficients, strict=True)) for each in bases["both"].model.transitions
    )
    assert onset["rate"][0] == pytest.approx(np.exp(first["Intercept"] + first["C(policy_year)[T.2]"]))
    band = recovery.filter(age=52, time_in_state=30)
    assert band["rate"].item() == pytest.approx(np.exp(second["Intercept"] + second["C(time_in_state)[T.30]"]))
    error = np.sqrt(bases["both"].model.transitions[1].fit.covariance[0, 0])
    assert recovery["upper"][0] == pytest.approx(np.exp(second["Intercept"] + 1.959964 * error), rel=1e-4)

    assert table.filter(basis="timed")["age"].min() == 30 and not table.filter(basis="timed")["policy_year"].count()
    assert table.filter(pl.col("one_year_probability").is_not_null())["basis"].unique().to_list() == ["select"]
    falls, heals = table.filter(basis="select", age=50)["rate"]
    chance = table.filter(basis="select", age=50)["one_year_probability"][0]
    assert chance == pytest.approx(falls / (falls + heals) * (1 - np.exp(-falls - heals)))


def pool_on(folder, kind, text):
    (folder / "table.csv").write_text(text)
    study = timed_study(
        transitions={"healthy": ["dead"]},
        rates={},
        bases={"b": {"method": "given", kind: {"path": "table.csv"}}},
        products=PRODUCTS,
        pools={"men": POOL | {"basis": "b"}},
    )
    return study, read_given(study, "b", Tables(folder), [], {}).parts


def test_members_of_a_pool_start_in_the_first_policy_year(tmp_path):
    rows = "healthy,dead,1,0.01\nhealthy,dead,2,0.03\nhealthy,dead,,0.1\n"
    study, bases = pool_on(tmp_path, "rates", "from_state,to_state,policy_year,rate\n" + rows)
    by_hand = np.exp(-np.cumsum([0, 0.01, 0.03, 0.1, 0.1, 0.1, 0.1])) @ 1.03 ** -np.arange(7)
    assert Assumptions.of(study, "men", bases, MEMBER).annuities[0].item() == pytest.approx(by_hand)
    assert price(pair_up(study, bases, {}, MEMBER, None)[0]).premiums["single_premium"][0] == pytest.approx(by_hand)


def test_a_frailty_may_load_by_policy_year(tmp_path):
    rows = "healthy,dead,Intercept,-3\nhealthy,dead,policy_year:frailty,0.1\n"
    study, bases = pool_on(tmp_path, "coefficients", "from_state,to_state,term,estimate\n" + rows)
    pool = Assumptions.of(study, "men", bases, MEMBER)
    rates = np.exp(-3 + 0.1 * np.outer([1, 2, 3, 3, 3, 3], pool.levels))
    assert pool.chances[:, 0, 0] == pytest.approx(np.exp(-rates))


def test_a_pool_on_given_rates_by_time_in_state_is_refused(tmp_path):
    rows = "healthy,dead,0,0.01\nhealthy,dead,365,0.03\n"
    study, bases = pool_on(tmp_path, "rates", "from_state,to_state,time_in_state,rate\n" + rows)
    with pytest.raises(InputError, match=r"pools.men: the basis 'b' depends on time in state"):
        check_pool(study, "men", bases, MEMBER)


def test_a_pool_on_fitted_rates_by_time_in_state_is_told_which_bases_to_list():
    def study(basis, **settings):
        return timed_study(products=PRODUCTS, pools={"men": POOL | {"basis": basis}}, **settings)

    with pytest.raises(InputError, match="depends on time in state") as refusal:
        study("unaware")
    listed = yaml.safe_load(str(refusal.value).split("`for_pools` of ")[1])["bases"]
    assert list(study("for_pools", bases=listed).bases) == ["unaware", "for_pools"]
    assert listed["for_pools"]["overrides"] == {"ill": {"healthy": "x"}}
    with pytest.raises(InputError, match="such as 'for_pools'"):
        study("unaware", bases=listed)
    with pytest.raises(InputError) as refusal:
        study("own", bases={"own": {"method": "unaware"}})
    assert study("for_pools", bases=yaml.safe_load(str(refusal.value).split(" the line ")[1]))
