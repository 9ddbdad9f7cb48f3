import numpy as np
import polars as pl
import pytest
from fairterm.core.errors import InputError

from tests.support import misleading
from tests.support.builds import study_of
from tests.support.misleading import DESERVING, SOUND


def case_of(make):
    return make(np.random.default_rng(1))


def size_of(models, problem):
    return models["model_warnings"].filter(problem=problem)["size"].item()


def mean_premium(models):
    return models["premiums"]["single_premium"].mean()


@pytest.mark.parametrize("make", DESERVING)
def test_a_warning_is_raised_and_its_remedy_ends_it(make, tmp_path):
    case = case_of(make)
    assert DESERVING[make] in case.models(tmp_path)["model_warnings"]["problem"]
    assert DESERVING[make] not in case.remedied().models(tmp_path)["model_warnings"]["problem"]


@pytest.mark.parametrize("make", SOUND)
def test_a_sound_study_has_no_warning(make, tmp_path):
    assert case_of(make).models(tmp_path)["model_warnings"].rows() == []


def test_unequal_follow_up_is_as_large_as_its_remedy_shows_and_no_formula_is_advised(tmp_path):
    def crude_rate(models):
        return models["spells"].select(pl.count("to_state") / (pl.col("end_age") - pl.col("start_age")).sum()).item()

    case = case_of(misleading.late_deaths_of_lives)
    models = case.models(tmp_path)
    size, rate, warnings = size_of(models, "unequal_follow_up"), crude_rate(models), models["model_warnings"]
    assert "Mend `unequal_follow_up` first" in warnings.filter(problem="misfit_by_duration")["message"].item()
    assert size == pytest.approx(rate / crude_rate(case.remedied().models(tmp_path)) - 1, abs=0.05)


def test_a_steep_trend_is_as_large_as_ending_it_shows(tmp_path):
    case = case_of(misleading.steep_trend)
    models = case.models(tmp_path)
    size, premium = size_of(models, "steep_trend"), mean_premium(models)
    assert size == pytest.approx(premium / mean_premium(case.remedied().models(tmp_path)) - 1, abs=0.01)


@pytest.mark.parametrize(
    ("state", "term", "is_raised"), [("lapsed", 20, True), ("lapsed", 1, False), ("Died", 20, False)]
)
def test_mortality_is_missed_where_no_exit_is_a_death_and_cover_is_long(state, term, is_raised, tmp_path):
    case = case_of(misleading.sound_lives)
    product = {"benefits": {"alive": 1}, "interest": 0.03, "term": term}
    settings = case.settings | {"transitions": {"alive": [state]}, "products": {"annuity": product}}
    lives = case.tables["lives"].head(500).with_columns(pl.col("status").replace("dead", state))
    warnings = misleading.Case(settings, {"lives": lives}).models(tmp_path)["model_warnings"]
    assert ("no_mortality" in warnings["problem"]) == is_raised


def test_the_inflation_is_that_of_the_covariates_correlation(tmp_path):
    case = case_of(misleading.collinear)
    deaths = case.tables["lives"].filter(status="dead")
    expected = 1 / (1 - deaths.select(pl.corr("kilograms", "pounds")).item() ** 2)
    assert size_of(case.models(tmp_path), "collinear_terms") == pytest.approx(expected, rel=0.15)


def test_a_study_chooses_which_warnings_fail_it(tmp_path):
    case = case_of(misleading.outcome)
    models = misleading.Case(case.settings | {"warnings": {"fail": "outcome_in_formula"}}, case.tables).models(tmp_path)
    assert models.failures("no_warning_fails") == [("outcome_in_formula",)]
    assert ("misfit_by_duration", "warn") in models["model_warnings"]["problem", "severity"].rows()
    assert "no_mortality" in study_of(warnings={"fail": "all"}).warnings.failing
    with pytest.raises(InputError, match="Did you mean 'no_mortality'"):
        study_of(warnings={"fail": ["no_mortalty"]})


def test_the_gap_that_price_parity_leaves_in_level_premiums_is_published(tmp_path):
    random = np.random.default_rng(1)
    group = random.integers(0, 2, 2000)
    score = random.normal(2 * group)
    lives = misleading.lives(random, 2000, lambda age, time: misleading.gompertz(age) * np.exp(0.5 * score))
    settings = case_of(misleading.sound_lives).settings | {
        "protected": {"attribute": "race", "reference": "a"},
        "rates": {"formula": "age + score"},
        "bases": {"fair": {"method": "price_parity"}},
        "products": {"life": {"death_benefit": 1000, "interest": 0.03}},
    }
    lives = lives.with_columns(score=score, race=np.array(["a", "b"])[group])
    models = misleading.Case(settings, {"lives": lives}).models(tmp_path)
    prices = models["unit_prices"].with_columns(
        usual=pl.col("level_price").filter(protected_group="a").mean().over("issue_age")
    )
    by_hand = prices.filter(protected_group="b").select(pl.sum("level_price") / pl.sum("usual")).item()
    row = models["fairness_groups"].filter(protected_group="b").row(0, named=True)
    assert row["level_ratio_within_age"] == pytest.approx(by_hand)
    assert by_hand > 1.2 and row["ratio_within_age"] == pytest.approx(1, abs=0.02)


def test_the_dispersion_is_the_variance_over_the_mean_and_its_remedy_widens_the_errors(tmp_path):
    case = case_of(misleading.overdispersed)
    counts, models = case.tables["policies"]["response"], case.models(tmp_path)
    size, error = size_of(models, "overdispersed"), models["coefficients"]["std_error"].item()
    assert size == pytest.approx(counts.var(ddof=0) / counts.mean())
    assert case.remedied().models(tmp_path)["coefficients"]["std_error"].item() == pytest.approx(
        error * size**0.5, 0.01
    )
