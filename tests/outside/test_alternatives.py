"""Outside prices beside the study's own, and the search for an alternative to them."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from fairterm.basis.variants import held_out
from fairterm.core.errors import InputError

from tests.support.builds import CARE_GRAPH, HISTORIES, study_of
from tests.support.models import Models
from tests.support.portfolios import Portfolio

COUNT = 4000
INPUTS = {"policies": {"path": "policies.csv"}, "prices": {"path": "prices.csv"}}
MOTOR = {"inputs": INPUTS, "protected": {"attribute": "sex", "reference": "f"}, "claims": {"formula": "power + zone"}}


def book(count=COUNT):
    """`zone` says much of the group and nothing of the claims. The tariff charges for it."""
    random = np.random.default_rng(3)
    male, power, exposure = random.random(count) < 0.5, random.normal(size=count), random.uniform(0.2, 1, count)
    zone = random.normal(male, 1)
    columns = {
        "policy_id": [f"P{each:05d}" for each in range(count)],
        "sex": np.where(male, "m", "f"),
        "power": power,
        "zone": zone,
        "exposure": exposure,
        "response": random.poisson(exposure * 0.5 * np.exp(0.5 * power)),
        "price": 700 * np.exp(0.5 * power + 0.3 * zone),
    }
    return pl.DataFrame(columns)


BOOK = book()
# Every tenth policy has no price.
PRICED = BOOK.filter(pl.int_range(pl.len()) % 10 > 0)


def row(models, table, **filters):
    return models[table].filter(**filters).row(by_predicate=pl.lit(True), named=True)


def glm_prices(covariates, fitted):
    design = sm.add_constant(BOOK[covariates].to_numpy())
    response, exposure = (BOOK[name].to_numpy()[fitted] for name in ("response", "exposure"))
    return np.exp(design @ sm.GLM(response, design[fitted], sm.families.Poisson(), exposure=exposure).fit().params)


def gap(prices, male):
    return abs(prices[male].mean() / prices[~male].mean() - 1)


def test_the_search_agrees_with_statsmodels_among_the_same_people(tmp_path):
    prices = PRICED.select(pl.col("policy_id").str.to_lowercase(), price=pl.col("price") * pl.col("exposure")).reverse()
    bases = {name: {"method": name} for name in ("best_estimate", "unaware")}
    bases["level"] = {"method": "price_parity", "start": "outside", "sweep": [0.5]}
    settings = MOTOR | {"bases": bases, "outside": {"per": "policy"}}
    settings["audit"] = {"limits": {"gap": {"metric": "mean_ratio", "max": 1.1, "bases": ["outside", "level"]}}}
    models = Models(tmp_path, settings, policies=BOOK, prices=prices)
    has, male, held = np.arange(COUNT) % 10 > 0, (BOOK["sex"] == "m").to_numpy(), held_out(COUNT, 0.2, 1)
    today, exposure, claims = (BOOK[name].to_numpy() for name in ("price", "exposure", "response"))
    everyone, seen = np.ones(COUNT, bool), has & ~held
    assert set(models["fairness_groups"].group_by("basis").agg(pl.sum("people"))["people"]) == {has.sum()}
    assert set(models["frontier"]["held_out_people"]) == {(has & held).sum()}
    assert row(models, "input_problems", problem="buyer_without_price")["message"].startswith("400 of 4,000")

    def deviances(means):
        return (sm.families.Poisson().resid_dev(claims, means * exposure) ** 2)[has & held]

    def check(found, before, after, scored_before, scored_after):
        change = deviances(scored_after) - deviances(scored_before)
        expected = (
            gap(before[has], male[has]),
            gap(after[has], male[has]),
            change.mean(),
            change.std() / len(change) ** 0.5,
        )
        names = ("gap_before", "gap_after", "deviance_change", "deviance_error")
        assert [found[name] for name in names] == pytest.approx(expected, rel=1e-4)

    both, random = ["power", "zone"], np.random.default_rng(1)
    unaware, refit = glm_prices(both, everyone), glm_prices(both, ~held)
    design = sm.add_constant(np.column_stack([BOOK[both].to_numpy(), male]))
    best = sm.GLM(claims[~held], design[~held], sm.families.Poisson(), exposure=exposure[~held]).fit().predict(design)
    found = row(models, "alternatives", basis="unaware")
    check(found, today, unaware, today * (exposure @ (best * seen)) / (exposure @ (today * seen)), refit)
    resamples = (random.choice(np.flatnonzero(has), has.sum()) for _ in range(400))
    changes = [gap(unaware[each], male[each]) - gap(today[each], male[each]) for each in resamples]
    assert found["is_alternative"] and found["gap_change_error"] == pytest.approx(np.std(changes), rel=0.3)
    dropped = row(models, "covariate_drops", covariate="power")
    check(dropped, unaware, glm_prices(["zone"], everyone), refit, glm_prices(["zone"], ~held))
    assert dropped["is_less_accurate"] and not row(models, "covariate_drops", covariate="zone")["is_less_accurate"]

    new, old = (unaware * today[has].mean() / unaware[has].mean())[has & male], today[has & male]
    shift = row(models, "tariff_shifts", basis="unaware", protected_group="m")
    assert (shift["share_paying_more"], shift["mean_change"]) == pytest.approx(
        ((new > old).mean(), new.sum() / old.sum() - 1), rel=1e-4
    )
    ratio = row(models, "fairness_metrics", basis="outside", metric="actual_to_expected", protected_group="m")["value"]
    shares = [each[has & male].sum() / each[has].sum() for each in (claims, exposure * today)]
    assert ratio == pytest.approx(shares[0] / shares[1])
    gaps = dict(models["frontier"]["basis", "largest_gap"].rows())
    assert gaps["level"] < 0.005 and gaps["level@0.5"] == pytest.approx(gaps["outside"] / 2, rel=0.15)
    checks = models["limit_checks"].filter(protected_group="m")["basis", "status"]
    assert dict(checks.rows()) == {"outside": "breached", "level": "met"}


CARE = {
    "transitions": CARE_GRAPH,
    "protected": {"attribute": "race", "reference": "a"},
    "rates": {"formula": "age + x1"},
    "products": {"care": {"benefits": {"disabled": 1}, "interest": 0.03}},
    "audit": {"replicates": 50},
}


@pytest.mark.parametrize("premium", ["single", "level"])
def test_a_loading_is_no_shift_no_inaccuracy_and_no_proxy(tmp_path, premium):
    lives = Portfolio.with_strong_proxies(900, 1)
    tables = {"people": lives.people, "spells": lives.spells}
    own = Models(tmp_path, CARE | {"inputs": HISTORIES}, **tables)["premiums"]
    prices = pl.concat(
        own.filter(basis=basis).select("person_id", basis=pl.lit(name), price=1700 * pl.col(f"{premium}_premium"))
        for name, basis in (("aware", "best_estimate"), ("blind", "discrimination_free"))
    )
    settings = CARE | {"inputs": HISTORIES | {"prices": INPUTS["prices"]}, "outside": {"premium": premium}}
    models = Models(tmp_path, settings, **tables, prices=prices.drop_nulls())
    assert row(models, "tariffs", basis="aware")["loading"] == pytest.approx(1700)
    assert models["tariffs"]["closer_reading"].count() == 0
    assert models["price_shifts"].filter(basis="aware")["mean_absolute_change"].max() < 1e-6
    assert (
        models["tariff_shifts"].filter(tariff="blind", basis="discrimination_free")["mean_absolute_change"].max() < 1e-6
    )
    assert row(models, "frontier", basis="aware")["distance_from_best_estimate"] < 1e-6
    assert row(models, "frontier", basis="blind")["proxy_discrimination"] < 0.005
    same = row(models, "alternatives", tariff="aware", basis="best_estimate")
    assert same["gap_before"] == pytest.approx(same["gap_after"]) and not same["is_fairer"]
    assert abs(row(models, "frontier", basis="aware")["excess_deviance"]) < 0.05
    ratios = models["fairness_metrics"].filter(metric="actual_to_expected")
    relative = ratios.filter(basis="aware")["value"] / ratios.filter(basis="best_estimate")["value"]
    assert relative.to_list() == pytest.approx([relative[0]] * 3) and relative[0] == pytest.approx(1, abs=0.1)
    assert row(models, "covariate_drops")["gap_after"] == pytest.approx(0, abs=1e-9)


FEW = book(300)


@pytest.mark.parametrize("ids", [[], ["policy_id"]])
def test_one_file_serves_as_both_and_a_blank_price_moves_no_one(tmp_path, ids):
    rows = FEW.with_columns(price=pl.when(pl.int_range(pl.len()) != 4).then("price")).drop({"policy_id"} - set(ids))
    models = Models(tmp_path, MOTOR | {"inputs": dict.fromkeys(INPUTS, INPUTS["policies"])}, policies=rows)
    expected = rows.with_columns(policy_id=FEW["policy_id"] if ids else pl.int_range(1, 301).cast(pl.String))
    assert dict(models["tariff_prices"]["person_id", "price"].rows()) == pytest.approx(
        dict(expected.drop_nulls()["policy_id", "price"].rows())
    )


NUMBERED = FEW.with_columns(policy_id=pl.int_range(1, 301).cast(pl.String))


@pytest.mark.parametrize(
    ("policies", "prices", "message"),
    [
        (FEW, FEW[["price"]], "has no policy_id or person_id"),
        (FEW.drop("policy_id"), NUMBERED, "the policies have no identifier"),
        (FEW, NUMBERED, "300 of the 300 prices"),
        (NUMBERED, NUMBERED.with_columns(pl.col("policy_id").str.zfill(2)), "other leading zeros"),
        (FEW, pl.concat([FEW, FEW[0].with_columns(policy_id=pl.lit("p00000"))]), "several prices for 'P00000'"),
    ],
)
def test_prices_that_cannot_be_matched_stop_the_build(tmp_path, policies, prices, message):
    problems = Models(tmp_path, MOTOR, policies=policies, prices=prices)["input_problems"]
    assert message in problems.filter(action="stopped")["message"].item()


def test_prices_for_the_whole_policy_are_pointed_out(tmp_path):
    prices = BOOK.select("policy_id", price=pl.col("exposure") * (0.5 * pl.col("power")).exp())
    assert Models(tmp_path, MOTOR, policies=BOOK, prices=prices)["tariffs"]["closer_reading"].item() == "per: policy"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"outside": {"premium": "level"}}, "only a long-term product"),
        ({"outside": {"drop_covariates": "unawar"}}, "unawar"),
        ({"bases": {"b": {"method": "unaware", "start": "outside"}}}, "goes with `method: price_parity`"),
        ({"bases": {"b": {"method": "price_parity", "start": "outside", "strength": 2}}}, "from 0"),
        ({"outside": {"product": "other", "per": "policy"}}, "study's own products"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        study_of(**MOTOR | settings, transitions=None)
