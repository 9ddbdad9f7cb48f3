"""`rates.empty_levels: merge`, against fits of data that were merged beforehand."""

from dataclasses import replace

import ibis
import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf
from fairterm.basis.basis import Basis
from fairterm.basis.variants import held_out
from fairterm.core.errors import InputError
from fairterm.core.findings import Findings
from fairterm.estimation.checks import unfitted_bases
from fairterm.estimation.refits import fit_variants
from fairterm.reporting.sql.dialects import DIALECTS
from fairterm.reporting.sql.rates import StudyInput, with_rates
from fairterm.study.sources import Source

from tests.clocks.timed_lives import RATES, lives, timed_experience, timed_study
from tests.support.builds import CARE_GRAPH, HISTORIES, study_of
from tests.support.models import Models
from tests.support.portfolios import CARE, OBSERVED, Portfolio, claims_study, fit, plan_of, policies_of

ONSET = ("healthy", "disabled")
MERGE = {"empty_levels": "merge", "contributions": False}
RARE = "o'dd: [`x`^2]"


@pytest.fixture(scope="module")
def portfolio():
    """Thirty people who never fell ill are set apart in each of several columns."""
    whole = Portfolio.with_strong_proxies(1500, 3)
    ill = whole.spells.filter(pl.col("to_state") == "disabled")["person_id"]
    never = ~pl.col("person_id").is_in(ill.implode())
    rare = never & (never.cum_sum() <= 30)
    people = whole.people.with_columns(
        plan=pl.when(rare).then(pl.lit(RARE)).when(pl.col("x3") > 0.5).then(pl.lit("a")).otherwise(pl.lit("b")),
        code=pl.when(rare).then(7).when(pl.col("x3") > 0.5).then(1).otherwise(2),
        size=pl.when(rare).then(15.0).when(pl.col("x3") > 0.5).then(5.0).otherwise(25.0),
        flag=rare.cast(float),
        side=pl.when(rare | ((pl.col("x1") > 0) & (pl.col("area") != "hill"))).then(pl.lit("l")).otherwise(pl.lit("r")),
    )
    return replace(whole, people=people)


def onset_by(formula, **rates):
    return MERGE | {"formula": "1", "overrides": {"healthy": {"disabled": formula}}} | rates


def problems(study, experience):
    findings = Findings()
    unfitted_bases(plan_of(study, experience), 0, findings)
    return findings.problems


@pytest.mark.parametrize(
    ("formula", "by_hand"),
    [
        ("age + plan", "age + I(plan == 'a')"),
        ("age * C(plan, reference='a')", "age * I(plan == 'a')"),
        ("age + C(code, reference=7)", "age + I(code == 1)"),
        ("age + cut(size, [10, 20])", "age + I(size >= 20)"),
        ("age + cut(flag, [0.5])", "age"),
        ("age * flag + x1", "age + x1"),
        ("area * side", "C(area == 'plain') * side"),
    ],
)
def test_merged_rates_are_those_of_statsmodels_in_python_and_in_sql(portfolio, formula, by_hand):
    experience = portfolio.experience(None)
    stopped = problems(study_of(rates=onset_by(formula, empty_levels="stop")), experience)
    assert any("`rates.empty_levels: merge`" in each.message and each.action == "stopped" for each in stopped)
    study = study_of(rates=onset_by(formula))
    found = problems(study, experience)
    assert {each.action for each in found} == {"noted"} and "levels_merged" in [each.problem for each in found]

    basis, rows = Basis.from_json(fit(study, experience)["unaware"].model_dump_json()), experience.at_risk[ONSET]
    frame = portfolio.people[rows.person].with_columns(age=rows.cell, events=rows.events)
    if "side" in formula:
        larger = frame.filter(pl.col("area") != "hill").with_columns(years=rows.exposure[frame["area"] != "hill"])
        kept = larger.group_by("area").agg(pl.sum("years")).sort("years")["area"][0]
        by_hand = by_hand.replace("plain", kept)
    theirs = smf.poisson(f"events ~ {by_hand}", frame.to_pandas(), exposure=rows.exposure).fit(disp=False, tol=1e-12)
    rates = basis.rates_at_risk(experience)[0]
    assert rates * rows.exposure == pytest.approx(theirs.predict(), rel=1e-6)

    some = frame.with_columns(rate=rates).unique("person_id", maintain_order=True).head(100)
    reading = StudyInput(Source(path="none"), {}, study.clocks)
    compiled = with_rates(basis, ibis.memtable(some), reading, DIALECTS["duckdb"]).to_polars()
    assert compiled["rate_healthy_to_disabled"].to_numpy() == pytest.approx(compiled["rate"].to_numpy(), rel=1e-9)


@pytest.mark.parametrize("way", ["panel", "latent_class", "transport", "neural"])
def test_every_kind_of_fit_equals_that_of_data_merged_beforehand(portfolio, way):
    bases = {
        "panel": {"method": "unaware"},
        "latent_class": {"method": "best_estimate"},
        "transport": {"method": "transport"},
        "neural": {"method": "unaware", "estimator": "neural", "network": {"members": 1, "max_rounds": 2}},
    }
    rates = onset_by("x1 + plan", likelihood="panel" if way == "panel" else "midpoint")
    inputs = OBSERVED if way == "panel" else HISTORIES
    study = study_of(inputs=inputs, rates=rates, protected={"attribute": "race"}, bases={"it": bases[way]})
    if way == "latent_class":
        portfolio = portfolio.recorded(np.random.default_rng(1), missing=0.3)
    beforehand = replace(portfolio, people=portfolio.people.with_columns(pl.col("plan").replace(RARE, "b")))
    ours, theirs = (
        fit(study, each)["it"].rates_at_risk(each)[0]
        for each in (own.panel() if way == "panel" else own.experience() for own in (portfolio, beforehand))
    )
    # The chances of the groups still tell the merged levels apart.
    assert np.mean(np.abs(ours / theirs - 1)) < (0.01 if way == "latent_class" else 1e-5)


def test_a_refit_merges_for_itself_and_prices_a_level_that_it_never_saw(portfolio):
    is_held = held_out(len(portfolio.people), 0.2, 1)
    alone = pl.int_range(pl.len()) == int(is_held.argmax())
    people = portfolio.people.with_columns(plan=pl.when(alone).then(pl.lit("z")).otherwise("plan"))
    experience = replace(portfolio, people=people).experience(None)
    _, refit = fit_variants([plan_of(study_of(rates=onset_by("plan")), experience)], {"people": 0.2})
    by_plan = people[experience.at_risk[ONSET].person].with_columns(rate=refit.basis.rates_at_risk(experience)[0])
    rates = dict(by_plan.select("plan", "rate").unique("plan").rows())
    assert rates["z"] == rates[RARE] == rates["b"] != rates["a"]


@pytest.mark.parametrize(
    ("axis", "value", "transition", "kept"),
    [("time_in_state", 0, 1, [30, 90, 365]), ("time_in_state", 90, 1, [7, 30, 365]), ("policy_year", 3, 0, [2])],
)
def test_a_band_of_the_clock_joins_its_neighbour(axis, value, transition, kept):
    is_emptied = (pl.col(axis) == value) & (pl.col("ill") == bool(transition))
    pieces = lives()[1].with_columns(events=pl.when(is_emptied).then(0).otherwise("events"))
    study = timed_study(rates=RATES | MERGE)
    experience = timed_experience(study, pieces=pieces)
    (note,) = problems(study, experience)
    assert f"cut({axis}, {kept})" in note.message
    rows = pieces.filter(ill=bool(transition))
    rows = rows.with_columns(band=np.searchsorted(kept, rows[axis], side="right")).to_pandas()
    theirs = smf.poisson("events ~ C(band) + x", rows, exposure=rows["exposure"]).fit(disp=False, tol=1e-12)
    ours = fit(study, experience)["unaware"].model.transitions[transition]
    assert sorted(ours.coefficients) == pytest.approx(sorted(theirs.params), abs=1e-6)


def test_policies_without_claims_share_the_commonest_levels_mean():
    frame = pl.DataFrame({"plan": [*"aabbbbc"], "response": [1.0, 2, 0, 1, 1, 2, 0]})
    study = claims_study(formula="plan", rates=MERGE)
    experience = policies_of(study, frame)
    assert fit(study, experience)["unaware"].rates_at_risk(experience)[0] == pytest.approx([1.5] * 2 + [0.8] * 5)


def test_protected_groups_are_never_merged(portfolio):
    study = study_of(rates=onset_by("age"), protected={"attribute": "plan"}, bases={"it": {"method": "best_estimate"}})
    with pytest.raises(InputError, match="without_attribute") as error:
        fit(study, portfolio.experience("plan"))
    assert "empty_levels" not in str(error.value)


@pytest.mark.parametrize(
    ("merge", "message"), [("[['a', 'b'], ['b', 'c']]", "a level twice"), ("[['x', 'y']]", "none of 'x'")]
)
def test_a_faulty_merge_in_a_formula_is_named(portfolio, merge, message):
    with pytest.raises(InputError, match=message):
        fit(study_of(rates=onset_by(f"C(plan, merge={merge})")), portfolio.experience(None))


def test_a_study_is_noted_priced_and_scored(portfolio, tmp_path):
    settings = {
        "inputs": HISTORIES,
        "transitions": CARE_GRAPH,
        "rates": onset_by("age + plan + flag", contributions=True),
        "protected": {"attribute": "race"},
        "bases": {"unaware": {"method": "unaware"}},
        "products": CARE,
    }
    models = Models(tmp_path, settings, people=portfolio.people, spells=portfolio.spells)
    (note,) = models["input_problems"].filter(problem="levels_merged")["message"]
    assert "is merged with 'b'" in note and "'1' is merged with '0'" in note
    assert len(models["premiums"]) + len(models["declined"]) == len(portfolio.people)
    assert models["held_out_scores"]["failure"].to_list() == [None]
    assert models["premium_intervals"]["lower"].null_count() == 0
