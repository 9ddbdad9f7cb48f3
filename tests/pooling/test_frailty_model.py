"""The frailty model without dbt: its intervals, its likelihood, and given terms."""

import numpy as np
import polars as pl
import pytest
from fairterm.core.errors import InputError
from fairterm.inputs.given_tables import read_table
from fairterm.inputs.tables import Tables
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from tests.pooling.counts import drawn, with_frailty
from tests.support.builds import CARE_GRAPH, GIVEN, constant_rates, study_of

LOADINGS = [0.12, 0.04, -0.08, 0]


def test_the_band_covers_the_true_path_as_often_as_it_says():
    misses = []
    for seed in range(30):
        path, experience = drawn(np.random.default_rng(seed), LOADINGS)
        frailty = with_frailty(experience).frailty
        misses += [(frailty.path[1990 + each] - path[each]) / frailty.errors[1990 + each] for each in range(1, 25)]
    assert np.mean(np.abs(misses) < 1.96) > 0.88
    assert 0.7 < np.std(misses) < 1.3


def test_the_marginal_likelihood_equals_an_integral_by_importance_sampling():
    random = np.random.default_rng(1)
    _, experience = drawn(random, LOADINGS, years=6)
    model, clock = with_frailty(experience), experience.clock
    elapsed = clock.numbers("year").astype(int) - 1990
    proposal = multivariate_normal(list(model.frailty.path.values())[1:], 0.3**2)
    paths = np.pad(proposal.rvs(20_000, random), [(0, 0), (1, 0)])
    weights = multivariate_normal(np.zeros(5)).logpdf(np.diff(paths)) - proposal.logpdf(paths[:, 1:])
    for fitted, rows in zip(model.transitions, experience.at_risk.values(), strict=True):
        level, slope, trend, loading = fitted.coefficients
        logs = level + slope * clock.numbers("age") + trend * clock.numbers("year") + loading * paths[:, elapsed]
        weights += logs @ rows.events - np.exp(logs) @ rows.exposure
    assert model.transitions[0].fit.log_likelihood == pytest.approx(logsumexp(weights) - np.log(len(paths)), abs=0.1)


def test_too_few_years_are_refused():
    with pytest.raises(InputError, match="5 or more calendar years"):
        with_frailty(drawn(np.random.default_rng(1), LOADINGS, years=4)[1])


@pytest.mark.parametrize(
    ("term", "said"),
    [
        ("I(frailty**2)", "not linear in `frailty`"),
        ("frailty:frailty", "not linear in `frailty`"),
        ("age", "bases.flat.frailty_variance: the basis has no term"),
    ],
)
def test_a_given_frailty_that_would_be_misread_is_refused(tmp_path, term, said):
    levels = constant_rates(CARE_GRAPH)
    pl.concat([levels, levels.with_columns(term=pl.lit(term))]).write_csv(tmp_path / "coefficients.csv")
    study = study_of(bases={"flat": GIVEN["flat"] | {"frailty_variance": 2}})
    with pytest.raises(InputError, match=said):
        read_table(study, "flat", Tables(tmp_path))


def test_a_smooth_of_a_straight_effect_leaves_the_frailty_as_it_is():
    _, experience = drawn(np.random.default_rng(1), LOADINGS)
    straight, smooth = (with_frailty(experience, formula) for formula in ("age + year", "s(age) + year"))
    assert smooth.frailty.path == pytest.approx(straight.frailty.path, abs=0.01)
    assert all(each.fit.converged and 4 <= each.effective_parameters < 7 for each in smooth.transitions)
