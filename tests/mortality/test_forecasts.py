import numpy as np
import pytest
from fairterm.basis.life_table import LifeTable
from fairterm.core.errors import InputError
from fairterm.estimation.mortality.annuities import annuity_values
from fairterm.estimation.mortality.fitting import fit_model
from fairterm.estimation.mortality.forecasting import FactorModel
from fairterm.estimation.mortality.tables import life_table_of
from fairterm.study.mortality import Annuity, MortalitySettings
from scipy.special import expit
from statsmodels.regression.linear_model import OLS

from tests.mortality.surfaces import FIRST_AGE, FIRST_YEAR, surface_of, walk


def life_table(log_rates, **settings):
    surface, settings = surface_of(log_rates, 20), MortalitySettings(**settings)
    table = life_table_of(fit_model("factor", surface, settings), surface, settings)
    return LifeTable.model_validate_json(table.model_dump_json())


def test_walk_agrees_with_a_regression_of_the_steps_on_a_constant():
    log_rates, truth = walk(30, noise=0.01)
    model = FactorModel(log_rates, truth[..., None])
    factors = model.project(log_rates).ravel()
    steps = OLS(np.diff(factors), np.ones(29)).fit()
    assert model.forecast_factors(7)[0, -1, 0] == pytest.approx(factors[-1] + 7 * steps.params[0])
    assert model.factor_errors(7)[0, -1, 0] ** 2 == pytest.approx(7 * steps.scale + (7 * steps.bse[0]) ** 2)


def test_intervals_cover_a_simulated_future():
    annuity, rates_covered, annuities_covered = Annuity(term=4), [], []
    for seed in range(300):
        log_rates, truth = walk(50, ages=6, noise=0.01, seed=seed)
        model, future = FactorModel(log_rates[:, :40], truth[..., None]), log_rates[:, 40:]
        rates_covered.append(abs(future - model.forecast(10)) < 1.2816 * model.log_rate_errors(10))
        lower, upper = model.annuity_quantiles(10, annuity, [0.1, 0.9], seed, 200)
        values = annuity_values(future, annuity)
        annuities_covered.append((lower < values) & (values < upper))
    assert np.mean(rates_covered) == pytest.approx(0.8, abs=0.04)
    assert np.mean(annuities_covered) == pytest.approx(0.8, abs=0.04)


def test_life_table_jumps_off_from_the_last_observed_year():
    log_rates = walk(30, noise=0.05)[0]
    last = FIRST_YEAR + 29
    rates = life_table(log_rates, jump_off_years=1).death_rates([FIRST_YEAR, last, last + 1, last + 2], "A")
    first, final, next_year, year_after = np.log(rates[:, FIRST_AGE : FIRST_AGE + 16])
    assert first == pytest.approx(log_rates[0, 0]) and final == pytest.approx(log_rates[0, -1])
    assert next_year - final == pytest.approx(year_after - next_year)


def test_life_table_continues_a_steady_improvement_seen_after_the_training_years():
    log_rates = (-4 + 0.1 * np.arange(16) - 0.02 * np.maximum(np.arange(31) - 15, 0)[:, None])[None]
    assert life_table(log_rates).death_rates([FIRST_YEAR + 130])[0, FIRST_AGE] == pytest.approx(np.exp(-4.3 - 1))


def test_closing_recovers_a_kannisto_law_and_younger_ages_are_unknown():
    law = expit(-11 + 0.11 * np.arange(151) - 0.01 * np.arange(30)[:, None])
    rates = life_table(np.log(law[None, :, FIRST_AGE:86])).death_rates([FIRST_YEAR + 29])[0]
    assert rates[FIRST_AGE:] == pytest.approx(law[-1, FIRST_AGE:])
    assert np.isnan(rates[:FIRST_AGE]).all()


def test_blend_averages_the_rates_with_the_stated_shares():
    table = life_table(walk(30, groups=2, noise=0.01)[0], blend={"a": 0.7, "b": 0.3})
    a, b, blended = (table.death_rates(range(1980, 2140), group)[:, FIRST_AGE:] for group in ("a", "b", None))
    assert blended == pytest.approx(0.7 * a + 0.3 * b)
    with pytest.raises(InputError, match="no group 'c'"):
        table.death_rates([2000], "c")
    with pytest.raises(InputError, match="starts in 1960"):
        table.death_rates([1959])
