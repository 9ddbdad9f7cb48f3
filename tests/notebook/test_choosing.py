"""Held-out deviances and effects, against coefficients and sums by hand."""

import numpy as np
import polars as pl
import pytest
from fairterm.audit.deviances import deviance_table
from fairterm.audit.effect_grids import points_of
from fairterm.audit.effects import effect_table
from fairterm.basis.tables import coefficient_table
from fairterm.basis.variants import held_out
from fairterm.core.covariates import column_of
from fairterm.estimation.plan import FittingPlan
from fairterm.estimation.refits import refitted_variants
from fairterm.reporting import charts
from fairterm.reporting.blocks import Figure
from fairterm.reporting.sections.choosing import choosing
from fairterm.reporting.source import Source
from scipy.special import xlogy

from tests.support.builds import CARE_GRAPH, HISTORIES, study_of
from tests.support.models import Models
from tests.support.portfolios import Portfolio, experience_of, fit

RIVALS = {"flat": {"method": "unaware", "formula": "1"}, "aged": {"method": "unaware", "formula": "age + sex"}}


@pytest.fixture(scope="module")
def portfolio():
    return Portfolio.of_demo(1500, seed=2)


@pytest.mark.parametrize("method", ["unaware", "best_estimate", "discrimination_free"])
def test_the_effects_of_a_glm_are_its_coefficients(portfolio, method):
    settings = {"method": method, "formula": "age + sex + bmi"}
    study = study_of(protected={"attribute": "race"}, bases={"glm": settings})
    experience = experience_of(portfolio.people, portfolio.spells, "race")
    bases = list(fit(study, experience).values())
    effects = pl.from_arrow(effect_table(study, bases, [experience], 10, []))
    assert set(effects["covariate"]) == {"age", "sex", "bmi"}
    reference = pl.col("value").filter("is_reference").first().over("from_state", "to_state", "covariate")
    effects = effects.with_columns(
        step=(pl.col("value") - reference).fill_null(1), term=pl.col("covariate").replace("sex", "sex[T.male]")
    ).filter(~pl.col("is_reference"))
    both = effects.join(pl.from_arrow(coefficient_table(bases, 0.95)), ["from_state", "to_state", "term"])
    assert both.height == effects.height > 40
    assert both["rate_ratio"].to_numpy() == pytest.approx(np.exp(both["estimate"] * both["step"]).to_numpy(), rel=1e-9)
    errors = np.log(both["upper"] / both["rate_ratio"]) / 1.96 / both["step"].abs()
    assert errors.to_numpy() == pytest.approx(both["std_error"].to_numpy(), rel=0.05)


def test_a_difference_and_its_error_are_those_of_each_persons_deviance(portfolio):
    study, experience = study_of(bases=RIVALS), experience_of(portfolio.people, portfolio.spells)
    variants = refitted_variants([FittingPlan(study, experience, "")], study.holdouts)
    table = pl.from_arrow(deviance_table(study, variants, [experience], study.holdouts))
    is_held, rows = held_out(1500, 0.2, study.seed), experience.at_risk["healthy", "dead"]
    seen, held = rows[~is_held[rows.person]], rows[is_held[rows.person]]
    terms = pl.from_arrow(coefficient_table([variants[1].basis], 0.95)).filter(from_state="healthy", to_state="dead")
    of = dict(terms["term", "estimate"].rows())
    is_male = (experience.people.covariates.columns["sex"].codes == 1)[held.person]
    aged = np.exp(of["Intercept"] + of["age"] * held.cell + of["sex[T.male]"] * is_male)

    def deviances(rates):
        expected = rates * held.exposure
        of_rows = 2 * (xlogy(held.events, held.events / expected) - held.events + expected)
        return np.bincount(held.person, of_rows, 1500)[is_held]

    gains = deviances(aged) - deviances(seen.events.sum() / seen.exposure.sum())
    (row,) = table.filter(basis="aged", compared_with="flat", from_state="healthy", to_state="dead").to_dicts()
    assert (row["difference"], row["std_error"]) == pytest.approx((gains.mean(), gains.std() / np.sqrt(300)), rel=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_no_point_is_beyond_all_but_a_few_people(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(15, 300))
    values, person = random.lognormal(0, 2, count) * 10.0 ** random.integers(-4, 6), random.integers(0, count, 2000)
    points = points_of(values[person], person, random.lognormal(0, 2, 2000), np.ones(count), 10, False)
    for point in points.values:
        assert min((values <= point).sum(), (values >= point).sum()) >= 10 and point not in values
    assert len(points.values) > 3 or count < 40


def test_a_level_counts_people_and_not_their_rows():
    labels = column_of(pl.Series(["a"] * 10 + ["b"] * 10 + ["rare"] * 50))
    person = np.minimum(np.arange(70), 20)
    assert points_of(labels, person, np.ones(70), np.ones(21), 10, False).labels == ["a", "b"]


def test_only_a_study_with_a_choice_compares_its_bases():
    plain = study_of(protected={"attribute": "race"})
    assert not plain.compares_bases and not plain.holdouts["people"]
    for study in (study_of(bases=RIVALS), study_of(rates={"compare": True})):
        assert study.compares_bases and study.holdouts["people"] == 0.2
    assert study_of(rates={"formula": "s(age)"}).compares_bases
    assert not study_of(bases=RIVALS, rates={"compare": False}).holdouts["people"]


def test_the_report_draws_both_tables(portfolio, tmp_path):
    settings = {"inputs": HISTORIES, "transitions": CARE_GRAPH, "bases": RIVALS}
    people = portfolio.people.select("person_id", pl.col("sex").replace("male", "<b>male"))
    models = Models(tmp_path, settings, people=people, spells=portfolio.spells)
    whole = models["held_out_deviances"].filter(pl.col("from_state").is_null())
    assert whole["verdict"].to_list() == [None, "better", "worse", None]
    source = Source(models.database)
    vars(source)["tables"] = [models.place(name) for name in ("held_out_deviances", "effects", "study_settings")]
    deviances, age, sex = charts.svgs([each.chart for each in choosing(source) if isinstance(each, Figure)])
    assert "Whole histories" in deviances and "Rate ratio" in age and "&lt;b&gt;male" in sex
