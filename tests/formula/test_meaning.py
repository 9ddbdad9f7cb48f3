"""A formula is fitted as it reads, or refused."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError
from fairterm.estimation.plan import FittingPlan
from fairterm.formula.terms import parse_formula
from fairterm.inputs.tables import Tables
from fairterm.pipeline.checks import model_problems
from scipy.linalg import orth

from tests.support.builds import study_of
from tests.support.portfolios import Portfolio, fit, plan_of


@pytest.fixture(scope="module")
def experience():
    portfolio = Portfolio.of_demo(3000, seed=4)
    return Portfolio(portfolio.people.rename({"smoked": "smoker"}), portfolio.spells).experience()


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("bmi + bmi^2", "I(bmi**2)"),
        ("age + age**2", "poly(age, 2)"),
        ("log(bmi)^2", "I(log(bmi)**2)"),
        ("sex * (bmi)^3", "I(bmi**3)"),
        ("bmi + bmi:bmi", "I(bmi**2)"),
        ("bmi * sex * bmi", "I(bmi**2)"),
        ("is_missing(bmi)", "under the input's `values`"),
        ("death ~ age", "has a `~`"),
        ("income - debt", "I(a - b)"),
        ("income / 1000", "inside I()"),
        ("I(region == 1 or 2)", "x in [1, 2]"),
    ],
)
def test_arithmetic_that_would_not_be_done_is_refused(formula, remedy):
    with pytest.raises(InputError) as refusal:
        study_of(rates={"formula": formula})
    assert remedy in str(refusal.value)


@pytest.mark.parametrize("formula", ["(age + sex + bmi)^2", "age * sex - age:sex", "(age + sex) * (age + bmi)"])
def test_notation_for_terms_is_kept(formula):
    assert study_of(rates={"formula": formula}).rates.formula == formula


def test_a_slash_nests_within_a_category_but_divides_no_number(experience, tmp_path):
    def stops(formula):
        study = study_of(rates={"formula": formula})
        plans = [plan_of(study, experience), FittingPlan(study, experience.of_people(np.zeros(3000, bool)), "")]
        return [
            each.problem
            for each in model_problems(study, plans, experience.people, Tables(tmp_path))
            if each.action == "stopped"
        ]

    assert (stops("income / bmi"), stops("sex / bmi")) == (["not_a_division"], [])


@pytest.mark.parametrize(("formula", "value"), [("I((x + 1)^2)", 16), ("I(2 * x^2 + 1)", 19), ("I(-x^2)", -9)])
def test_a_caret_inside_a_function_is_a_power(formula, value):
    (factor,) = parse_formula(formula).factors
    assert factor.argument.numbers(Covariates(pl.Series([1]), {"x": np.array([3.0])})).tolist() == [value]


def test_a_formula_may_be_as_long_as_its_limit():
    formula = "+".join(f"x{number}" for number in range(1500))
    assert len(parse_formula(study_of(rates={"formula": formula}).rates.formula).terms) == 1500


@pytest.mark.parametrize(
    "formula",
    [
        "bs(age, df=4) + sex + age:smoker",
        "poly(age, 2) + age:smoker",
        "center(age) + age:smoker",
        "log(age) + age:smoker",
        "age:smoker",
        "age:smoker + age:sex",
        "age + sex:smoker",
        "age + ns(bmi, df=3) + bmi:smoker",
    ],
)
def test_an_interaction_gives_the_rates_of_a_glm_on_all_its_columns(experience, formula):
    (basis,) = fit(study_of(rates={"formula": formula}), experience).values()
    rows, people = experience.at_risk["healthy", "dead"], experience.people.covariates
    columns = {name: people.columns[name][rows.person] for name in ("bmi", "sex", "smoker")}
    data = {name: getattr(each, "codes", each) for name, each in columns.items()} | {"age": rows.cell.astype(float)}
    # Every level keeps its column here, and linear algebra takes out what is repeated.
    blocks = [np.ones((len(rows.cell), 1))]
    (model,) = (each for each in basis.model.transitions if each.transition == ("healthy", "dead"))
    curves = {part.factor.text: part.factor for term in model.terms for part in term.parts}
    for term in parse_formula(formula).terms:
        block = blocks[0]
        for text in term:
            if text in ("sex", "smoker"):
                own = np.eye(2)[data[text]]
            else:
                own = curves[text].matrix(Covariates(pl.Series(rows.cell), data), ())
            block = (block[:, :, None] * own[:, None]).reshape(len(own), -1)
        blocks.append(block)
    design = orth(np.hstack(blocks), 1e-9)
    theirs = sm.GLM(rows.events, design, sm.families.Poisson(), exposure=rows.exposure).fit(tol=1e-12)
    ours = basis.rates_at_risk(experience)[list(experience.at_risk).index(("healthy", "dead"))]
    np.testing.assert_allclose(ours, np.exp(design @ theirs.params), rtol=1e-5)


def test_a_column_may_be_called_class():
    formula = parse_formula("class + C(`class`):age + cut(`yield`, [1])")
    assert formula.variables == ["class", "yield", "age"]
    assert formula.terms[0] == parse_formula("`class`").terms[0]
    with pytest.raises(InputError, match=r"as in C\(`class`\)"):
        parse_formula("C(class)")
