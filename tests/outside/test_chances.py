"""Groups that are known only by each person's chances."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm

from tests.support.models import Models
from tests.support.tariffs import BY_CHANCES, BY_PLACES, GROUPS, PRICES, figures_by_chances, tariff, true_ratio

SMALL = tariff(np.random.default_rng(1), 3000)
CHANCES = [f"p_{group}" for group in GROUPS]


def models_of(folder, frame, protected=BY_CHANCES, tables=None, **settings):
    return Models(folder, {"inputs": PRICES["inputs"], "protected": protected} | settings, prices=frame, **tables or {})


def stops(models):
    return " ".join(models["input_problems"].filter(action="stopped")["message"])


def test_the_means_are_a_regressions_and_the_weighted_ones_stand_beside_them(tmp_path):
    frame = SMALL.drop("race").with_columns(weight=np.random.default_rng(2).uniform(0.5, 2, len(SMALL)))
    models = models_of(tmp_path, frame)
    chances, prices, weights = frame[CHANCES].to_numpy(), frame["price"].to_numpy(), frame["weight"].to_numpy()
    theirs = sm.WLS(prices, chances, weights).fit(cov_type="HC1")
    means = models["fairness_metrics"].filter(metric="mean_premium")
    for index, group in enumerate(GROUPS):
        row = means.filter(protected_group=group).row(0, named=True)
        assert row["value"] == pytest.approx(theirs.params[index])
        assert (row["upper"] - row["lower"]) / 2 == pytest.approx(2 * theirs.bse[index], rel=0.25)
        assert row["weighted_value"] == pytest.approx(np.average(prices, weights=weights * chances[:, index]))
    assert models["protected_groups"].filter("is_reference")["protected_group"].item() == "white"


def test_records_for_everyone_give_the_plain_audit(tmp_path):
    columns = ["metric", "protected_group", "value"]
    recorded = models_of(tmp_path, SMALL, {"attribute": "race", "reference": "white"})["fairness_metrics"][columns]
    both = models_of(tmp_path, SMALL)["fairness_metrics"][columns]
    assert both["metric", "protected_group"].equals(recorded["metric", "protected_group"])
    assert both["value"].to_list() == pytest.approx(recorded["value"].to_list())


def test_a_dear_place_passes_for_a_surcharge_unless_the_places_chances_are_given():
    frame = tariff(np.random.default_rng(3), 150_000, surcharge=0, by_place=0.8)
    plain, within = (figures_by_chances(frame, each)["mean_ratio"]["value"] for each in (BY_CHANCES, BY_PLACES))
    assert within == pytest.approx(true_ratio(frame), abs=0.008)
    assert plain > true_ratio(frame) + 0.05


def test_a_control_that_differs_by_group_leaves_no_gap():
    frame = tariff(np.random.default_rng(4), 100_000, surcharge=0).with_columns(pl.col("price") + 100 * pl.col("score"))
    figures = figures_by_chances(frame, BY_CHANCES, ["score"])
    assert figures["mean_ratio"]["value"] == pytest.approx(1.05, abs=0.008)
    assert figures["adjusted_ratio"]["value"] == pytest.approx(1, abs=0.008)


def test_chances_can_be_in_a_file_of_their_own_and_some_people_can_lack_them(tmp_path):
    frame = SMALL.drop("race").with_row_index("person_id")
    inputs = PRICES["inputs"] | {"attributes": {"path": "chances.csv"}}
    tables = {"chances": frame["person_id", *CHANCES].tail(2500).reverse()}
    apart = models_of(tmp_path, frame["person_id", "price"], tables=tables, inputs=inputs)
    assert "500 of 3,000 rows have no probabilities" in " ".join(apart["input_problems"]["message"])
    found = apart["fairness_metrics"].filter(metric="mean_difference", protected_group="black")["value"].item()
    white, black, _ = np.linalg.lstsq(frame[CHANCES].tail(2500).to_numpy(), frame["price"].tail(2500).to_numpy())[0]
    assert found == pytest.approx(black - white)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"p_other": pl.lit(0.0)}, r"prices.csv row \d+: .* in column 'p_white' is among chances that sum to"),
        ({name: pl.col(name) * 100 for name in CHANCES}, r"set columns: \{p_white: p_white / 100\}"),
        (dict(zip(CHANCES, (0.6, 0.3, 0.1), strict=True)), "the groups cannot be told apart"),
        ({"race": pl.lit("asian")}, "'asian' in column 'race' is not one of the groups"),
    ],
)
def test_faulty_chances_are_named(change, message, tmp_path):
    frame = SMALL.drop("race").with_columns(**change)
    assert pl.Series([stops(models_of(tmp_path, frame))]).str.contains(message).item()


def test_the_remedy_for_percentages_works(tmp_path):
    frame = SMALL.drop("race").with_columns(pl.col(CHANCES) * 100)
    inputs = {"prices": {"path": "prices.csv", "columns": {name: f"{name} / 100" for name in CHANCES}}}
    ratio = models_of(tmp_path, frame, inputs=inputs)["fairness_groups"].filter(protected_group="black")
    assert ratio["ratio_to_reference"].item() == pytest.approx(
        figures_by_chances(SMALL, BY_CHANCES)["mean_ratio"]["value"]
    )


def test_a_group_of_which_the_chances_say_next_to_nothing_is_suppressed(tmp_path):
    rare = np.random.default_rng(5).uniform(0.008, 0.012, len(SMALL))
    frame = SMALL.drop("race").with_columns(pl.col(CHANCES) * (1 - rare), p_rare=rare)
    protected = BY_CHANCES | {"probabilities": BY_CHANCES["probabilities"] | {"rare": "p_rare"}}
    models = models_of(tmp_path, frame, protected)
    assert models["fairness_groups"].filter("is_suppressed")["protected_group"].to_list() == ["rare"]
    assert set(models["fairness_metrics"].filter("is_suppressed")["protected_group"]) == {"rare"}
    assert "few_by_chances" in models["input_problems"]["problem"]


def test_records_count_though_the_chances_are_in_another_file(tmp_path):
    frame = SMALL.with_row_index("person_id").with_columns(race=pl.when(pl.col("person_id") < 1000).then("race"))
    inputs = PRICES["inputs"] | {"attributes": {"path": "chances.csv"}}
    together = models_of(tmp_path, frame)["fairness_groups"]
    apart = models_of(tmp_path, frame.drop(CHANCES), tables={"chances": frame["person_id", *CHANCES]}, inputs=inputs)
    assert apart["fairness_groups"].equals(together)
    assert together.filter(protected_group="unknown")["people"].item() == 2000
