"""Decisions that were made elsewhere."""

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf
from fairlearn.metrics import MetricFrame, demographic_parity_ratio, selection_rate
from fairterm.audit.decisions.decided import Decided
from fairterm.audit.decisions.tables import decision_table
from fairterm.core.errors import InputError
from fairterm.experience.data import People
from fairterm.experience.groups import Memberships
from fairterm.pipeline.decisions import _control_problems
from scipy.special import expit
from statsmodels.stats.proportion import proportion_confint, score_test_proportions_2indep

from tests.support.builds import study_of
from tests.support.models import Models
from tests.support.tariffs import BY_CHANCES, BY_PLACES, applications, decisions_by_chances

FRAME = applications(np.random.default_rng(1), 2000)["race", "score", "smoker", "declined"]
IS_BLACK, DECLINED = pl.col("race") == "black", pl.col("declined")
SETTINGS = {
    "inputs": {"decisions": {"path": "decisions.csv"}},
    "protected": {"attribute": "race", "reference": "white"},
    "outside": {"decisions": {"decline": {"column": "outcome", "adverse": "declined"}}},
}


def as_file(frame):
    return frame.with_columns(outcome=pl.when(DECLINED).then(pl.lit("declined")).otherwise(pl.lit("standard")))


def study_and_decided(frame):
    """Every other column is a control."""
    controls = frame.drop("race", "declined", "weight", strict=False).columns
    rows = frame.select(
        person_id=pl.int_range(pl.len()).cast(pl.String),
        protected_group="race",
        weight="weight" if "weight" in frame else pl.lit(1.0),
        covariates=pl.struct(*controls, _=True),
    )
    people = People.from_frame(rows, "race")
    groups = Memberships.as_recorded(people)
    decided = Decided("decline", people, frame["declined"].cast(float).to_numpy(), groups, groups.groups.index("white"))
    return study_of(**SETTINGS, transitions=None, audit={"controls": controls}), decided


def figures(frame, group="black"):
    study, decided = study_and_decided(frame)
    rows = decision_table(study, [decided]).to_pylist()
    return {row["covariate"] or row["metric"]: row for row in rows if row["protected_group"] == group}


def bounds(row):
    return [row["value"], row["lower"], row["upper"]]


def test_the_plain_measures_are_fairlearns_and_limits_apply(tmp_path):
    weights = np.random.default_rng(2).uniform(0.5, 2, len(FRAME))
    rated = pl.when(~DECLINED).then(pl.when(pl.col("score") > 1).then(pl.lit("B")).otherwise(pl.lit("A")))
    decisions = SETTINGS["outside"]["decisions"] | {"rating": {"column": "class", "adverse": "B"}}
    limits = {
        "impact": {"metric": "adverse_impact_ratio", "min": 0.99, "groups": "black"},
        "share": {"metric": "adverse_share", "max": 0.9, "decisions": "rating"},
    }
    settings = SETTINGS | {"outside": {"decisions": decisions}, "audit": {"limits": limits}}
    models = Models(tmp_path, settings, decisions=as_file(FRAME).with_columns(rated.alias("class"), weight=weights))
    found = {
        row[:3]: row[3] for row in models["decision_metrics"]["decision", "metric", "protected_group", "value"].rows()
    }
    declined, races = FRAME["declined"].to_numpy(), FRAME["race"].to_numpy()
    for name, adverse, made in (
        ("decline", declined, races != ""),
        ("rating", FRAME["score"].to_numpy() > 1, ~declined),
    ):
        shares = MetricFrame(
            metrics=selection_rate,
            y_true=adverse[made],
            y_pred=adverse[made],
            sensitive_features=races[made],
            sample_params={"sample_weight": weights[made]},
        ).by_group
        assert {group: found[name, "adverse_share", group] for group in shares.index} == pytest.approx(shares.to_dict())
        odds = shares / (1 - shares)
        assert found[name, "odds_ratio", "black"] == pytest.approx(odds["black"] / odds["white"])
        pair = made & (races != "other")
        favoured = ~adverse[pair]
        ratio = demographic_parity_ratio(
            favoured, favoured, sensitive_features=races[pair], sample_weight=weights[pair]
        )
        assert found[name, "adverse_impact_ratio", "black"] == pytest.approx(ratio)
    assert sorted(models["limit_checks"]["limit_name", "product", "protected_group", "status"].rows()) == [
        ("impact", "decline", "black", "breached"),
        ("impact", "rating", "black", "breached"),
        *(("share", "rating", group, "met") for group in ("black", "other", "white")),
    ]
    assert (
        f"{declined.sum()} people have a blank" in models["input_problems"].filter(problem="no_decision")["message"][0]
    )


def test_intervals_are_the_score_intervals():
    frame = FRAME["race", "declined"].head(150)
    found = figures(frame)
    (k, n), (k0, n0) = (frame.filter(race=each).select(DECLINED.sum(), pl.len()).row(0) for each in ("black", "white"))
    assert bounds(found["adverse_share"])[1:] == pytest.approx(proportion_confint(k, n, method="wilson"))
    for metric, counts, compare in (
        ("odds_ratio", (k, n, k0, n0), "odds-ratio"),
        ("adverse_impact_ratio", (n - k, n, n0 - k0, n0), "ratio"),
    ):
        nulls = [*bounds(found[metric])[1:], 1]
        tests = [score_test_proportions_2indep(*counts, value=each, compare=compare).pvalue for each in nulls]
        assert tests == pytest.approx([0.05, 0.05, found[metric]["p_value"]], rel=1e-5)


def test_the_adjusted_figures_are_those_of_a_logit_with_blanks_as_levels():
    row = pl.int_range(pl.len())
    frame = FRAME.with_columns(pl.when(row % 9 > 0).then("score"), pl.when(row % 7 > 0).then("smoker"))
    filled = frame.with_columns(
        DECLINED.cast(int),
        pl.col("score").fill_null(0),
        pl.col("smoker").fill_null("?"),
        blank=pl.col("score").is_null(),
        black=IS_BLACK.cast(int),
        other=(pl.col("race") == "other").cast(int),
    ).to_pandas()
    fit = smf.logit("declined ~ black + other + score + blank + smoker", filled).fit(disp=False)
    # A control that repeats another changes nothing.
    found = figures(frame.with_columns(twice=2 * pl.col("score")))
    assert bounds(found["adjusted_odds_ratio"]) == pytest.approx(
        np.exp([fit.params["black"], *fit.conf_int().loc["black"]])
    )

    def effect(params):
        inside, outside = (fit.model.exog.copy() for _ in range(2))
        places = [fit.model.exog_names.index(each) for each in ("black", "other")]
        inside[:, places], outside[:, places] = [1, 0], 0
        return (expit(inside @ params) - expit(outside @ params)).mean()

    params = fit.params.to_numpy()
    slopes = np.array([(effect(params + step) - effect(params - step)) / 2e-6 for step in 1e-6 * np.eye(len(params))])
    margin = 1.959964 * np.sqrt(slopes @ fit.cov_params() @ slopes)
    assert bounds(found["marginal_effect"]) == pytest.approx(effect(params) + margin * np.array([0, -1, 1]), rel=1e-5)
    parts = [found[name]["value"] for name in ("score", "twice", "smoker", "(group itself)")]
    assert sum(parts) == pytest.approx(
        found["adverse_share"]["value"] - figures(frame, "white")["adverse_share"]["value"]
    )


def test_weights_count_as_copies_and_their_scale_does_not_matter():
    counts = np.random.default_rng(3).integers(1, 4, len(FRAME))
    weighted, scaled = (figures(FRAME.with_columns(weight=counts * each)) for each in (1.0, 1e6))
    copied = figures(FRAME[np.repeat(np.arange(len(FRAME)), counts)])
    for metric in ("adverse_impact_ratio", "odds_ratio", "adjusted_odds_ratio", "marginal_effect"):
        assert weighted[metric]["value"] == pytest.approx(copied[metric]["value"])
        assert weighted[metric]["upper"] > copied[metric]["upper"]
        assert bounds(scaled[metric]) == pytest.approx(bounds(weighted[metric]))


@pytest.mark.parametrize("outcome", [False, True])
def test_a_group_with_one_outcome_has_a_bound_or_a_reason_and_spoils_no_other(outcome):
    frame = FRAME.with_columns(declined=pl.when(race="other").then(outcome).otherwise(DECLINED))
    found = figures(frame, "other")
    odds = found["odds_ratio"]
    if outcome:
        assert (odds["value"], odds["upper"], found["adverse_impact_ratio"]["value"]) == (None, None, 0)
        assert odds["lower"] > 100
        assert "not finite" in odds["reason"]
    else:
        assert (odds["value"], odds["lower"]) == (0, 0)
        assert 0 < odds["upper"] < 0.2
    assert found["adjusted_odds_ratio"]["value"] is None
    assert "one outcome" in found["adjusted_odds_ratio"]["reason"]
    without = figures(frame.filter(pl.col("race") != "other"))
    for metric in ("adjusted_odds_ratio", "marginal_effect"):
        assert bounds(figures(frame)[metric]) == pytest.approx(bounds(without[metric]))


def test_those_whom_a_control_settles_say_nothing_of_the_odds_and_have_no_effect():
    frame = FRAME.with_columns(barred=(pl.int_range(pl.len()) < 200).cast(int))
    frame = frame.with_columns(declined=DECLINED | (pl.col("barred") == 1))
    found, rest = figures(frame), figures(FRAME[200:])
    assert bounds(found["adjusted_odds_ratio"]) == pytest.approx(bounds(rest["adjusted_odds_ratio"]))
    assert found["marginal_effect"]["value"] == pytest.approx(0.9 * rest["marginal_effect"]["value"])
    (note,) = _control_problems(*study_and_decided(frame), "")
    assert (note.record, note.action) == ("barred", "noted")
    assert "200 of 2,000" in note.message


def test_controls_that_together_separate_or_give_the_group_leave_a_reason():
    noise = pl.Series(np.random.default_rng(4).normal(size=len(FRAME)))
    together = figures(FRAME.with_columns(noise=noise, declined=pl.col("score") + noise > 1))["adjusted_odds_ratio"]
    assert together["value"] is None
    assert "'score'" in together["reason"]
    assert "'noise'" in together["reason"]
    branch = FRAME.with_columns(branch=pl.when(IS_BLACK).then(pl.lit("x")).otherwise(pl.lit("y")) + pl.col("smoker"))
    assert "without fail" in figures(branch)["adjusted_odds_ratio"]["reason"]
    assert figures(branch, "other")["adjusted_odds_ratio"]["value"] > 0


def test_a_small_group_is_suppressed():
    frame = pl.concat([FRAME, FRAME.head(9).with_columns(race=pl.lit("few"))])
    assert {(row["is_suppressed"], *bounds(row), row["reason"]) for row in figures(frame, "few").values()} == {
        (True, None, None, None, None)
    }


def test_chances_recover_a_planted_effect_or_say_why_not():
    frame = applications(np.random.default_rng(5), 30_000, by_place=3)
    found = decisions_by_chances(frame, BY_PLACES)
    adjusted = found["adjusted_odds_ratio"]
    assert adjusted["weighted_value"] < adjusted["lower"] < 2 < adjusted["upper"] < 3
    assert found["adverse_share"]["lower"] < frame.filter(IS_BLACK)["declined"].mean() < found["adverse_share"]["upper"]
    without_places = decisions_by_chances(frame.head(3000), BY_CHANCES)
    assert without_places["adjusted_odds_ratio"]["value"] is without_places["driver"]["value"] is None
    assert "place_probabilities" in without_places["marginal_effect"]["reason"]


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({"outcome": pl.lit("declined")}, {}, "only the value 'declined'"),
        (
            {"days": pl.col("score").abs() + 9 * DECLINED},
            {"audit": {"controls": "days"}},
            "'days' separates the outcome",
        ),
        ({"code": pl.col("race").str.slice(0, 1)}, {"audit": {"controls": "code"}}, "'code' is a copy"),
        ({}, {"protected": {"attribute": "race", "reference": "wite"}}, "'wite' is not one of the groups"),
        (
            {"race": None, "p_white": 0.7, "p_black": 0.2, "p_other": 0.1},
            {"protected": BY_CHANCES},
            "cannot be told apart",
        ),
    ],
)
def test_bad_input_is_named_before_the_build(tmp_path, changes, settings, message):
    models = Models(tmp_path, SETTINGS | settings, decisions=as_file(FRAME.head(300)).with_columns(**changes))
    (found,) = models["input_problems"].filter(action="stopped")["message"]
    assert message in found


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ({"metric": "mean_ratio"}, "only decisions"),
        ({"metric": "mean_ratio", "decisions": "decline"}, "decisions have no mean_ratio"),
        ({"metric": "odds_ratio", "decisions": "declin"}, "'declin' is not one of the decisions"),
        ({"metric": "marginal_effect"}, "needs `audit.controls`"),
    ],
)
def test_a_limit_that_would_check_nothing_is_refused(limit, message):
    with pytest.raises(InputError, match=message):
        study_of(**SETTINGS, transitions=None, audit={"limits": {"own": limit | {"max": 2}}})
