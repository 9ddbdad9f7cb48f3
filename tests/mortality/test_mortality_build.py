import numpy as np
import polars as pl
import pytest
from fairterm.basis.life_table import LifeTable

from tests.mortality.surfaces import tidy, walk
from tests.support.builds import build

LOG_RATES = walk(40, groups=3, noise=0.02)[0]


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    """Three groups, fitted to 28 years and 15 of their 16 ages, with one row given twice."""
    settings = {"inputs": {"mortality": {"path": "rates.csv"}}, "mortality": {"ages": [60, 74], "factors": 2}}
    table = tidy(LOG_RATES)
    return build(tmp_path_factory.mktemp("mortality"), settings, rates=pl.concat([table, table[0]]))


def annuities(log_rates):
    """Ten payments at 5%, one cohort at a time."""
    survival = 1 - np.exp(log_rates)
    cohorts = [survival[year:, age:].diagonal()[:9] for year in range(len(survival) - 8) for age in range(7)]
    return np.array([1 + (cohort / 1.05).cumprod().sum() for cohort in cohorts])


def test_errors_of_the_plain_model_match_an_eigendecomposition(warehouse):
    means = LOG_RATES[:, :28, :15].mean(axis=1, keepdims=True)
    training, test = np.split(LOG_RATES[..., :15] - means, [28], axis=1)
    vectors = np.linalg.eigh(np.cov(training.reshape(-1, 15).T)).eigenvectors[:, -2:]
    trend = training[:, -1:] + np.arange(1, 13)[:, None] * (training[:, -1:] - training[:, :1]) / 27
    onto = vectors @ vectors.T
    jump_off = (training - training @ onto)[:, -3:].mean(axis=1, keepdims=True)
    for evaluation, centred in (("projection", test @ onto), ("forecast", trend @ onto + jump_off)):
        for group, estimate, observed in zip("abc", means + centred, means + test, strict=True):
            errors = warehouse.rows(
                "select rmse from factor_errors where model = 'factor' and evaluation = ? and protected_group = ? "
                "order by quantity",
                evaluation,
                group,
            )
            residuals = (annuities(estimate) - annuities(observed), estimate - observed)
            assert [rmse for (rmse,) in errors] == pytest.approx([np.sqrt(np.mean(each**2)) for each in residuals])


def test_errors_by_age_and_year_add_up_to_the_whole(warehouse):
    compared = warehouse.frame(
        "select sqrt(avg(parts.rmse ** 2)) as parts, any_value(whole.rmse) as whole from factor_error_breakdown parts "
        "join factor_errors whole using (model, evaluation, quantity, protected_group) "
        "group by model, evaluation, quantity, protected_group, dimension"
    )
    assert compared.height == 3 * 2 * 2 * 3 * 2
    assert compared["parts"].to_numpy() == pytest.approx(compared["whole"].to_numpy())


def test_published_loadings_and_factors_give_the_published_rates(warehouse):
    rebuilt = warehouse.frame(
        "select exp(any_value(mean_log_rate) + sum(loading * value)) as rebuilt, any_value(rate) as rate "
        "from factor_loadings join factor_values using (model, protected_group, factor) "
        "join mortality_rates using (model, evaluation, protected_group, year, age) "
        "where fitted_to = 'training' and evaluation in ('training', 'projection') "
        "group by model, evaluation, protected_group, year, age"
    )
    assert rebuilt.height == 3 * 3 * (28 + 12) * 15
    assert rebuilt["rebuilt"].to_numpy() == pytest.approx(rebuilt["rate"].to_numpy())


def test_life_table_is_the_published_outlook(warehouse):
    stored = warehouse.value("select life_table from main_fairterm.fitted_factor_models where model = 'fair_decision'")
    rate, lower, upper = warehouse.rows(
        "select rate, lower, upper from mortality_rates "
        "where model = 'fair_decision' and protected_group = 'b' and year = 2020 and age = 70"
    )[0]
    assert lower < rate < upper
    assert LifeTable.model_validate_json(stored).death_rates([2020], "b")[0, 70] == pytest.approx(rate)


def test_rows_and_problems_are_accounted_for(warehouse):
    assert warehouse.rows("select input, rows_in, rows_used, rows_excluded from input_rows") == [
        ("mortality", 1921, 1800, 121)
    ]
    assert warehouse.rows("select problem, action from input_problems order by problem") == [
        ("duplicate_row", "merged"),
        ("test_years_assumed", "noted"),
    ]
