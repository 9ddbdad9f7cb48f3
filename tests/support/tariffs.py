"""Synthetic outside prices, with chances of each group such as names and places give."""

import numpy as np
import polars as pl
from fairterm.audit.bands import Audited
from fairterm.audit.decisions.decided import Decided
from fairterm.audit.decisions.tables import decision_table
from fairterm.audit.figures import price_figures
from fairterm.core.labels import CHANCE_OF, PLACE_CHANCE_OF
from fairterm.experience.chances import by_regression
from fairterm.experience.data import People

from tests.support.builds import study_of

GROUPS = ("white", "black", "other")
PRICES = {"inputs": {"prices": {"path": "prices.csv"}}, "transitions": None}
BY_CHANCES = {"attribute": "race", "probabilities": {group: f"p_{group}" for group in GROUPS}}
BY_PLACES = BY_CHANCES | {"place_probabilities": {group: f"place_{group}" for group in GROUPS}}
_PLACES, _NAMES = 60, 300


def mixes_of_places(random):
    return random.dirichlet([3, 1, 0.6], _PLACES)


def tariff(random, count, surcharge=0.09, by_place=0.0):
    """Black people pay the `surcharge`. Everyone pays `by_place` more for each unit of their share in the place."""
    mixes, names = mixes_of_places(random), random.dirichlet(np.full(_NAMES, 0.7), len(GROUPS))
    place = random.integers(0, _PLACES, count)
    group = (random.random((count, 1)) > mixes[place].cumsum(axis=1)).sum(axis=1)
    name = np.choose(group, [random.choice(_NAMES, count, p=each) for each in names])
    chances = mixes[place] * names[:, name].T
    chances /= chances.sum(axis=1, keepdims=True)
    score = random.normal(0.5 * (group == 1), 1)
    level = (1 + surcharge * (group == 1)) * (1 + by_place * mixes[place, 1])
    frame = pl.DataFrame({"race": np.array(GROUPS)[group], "place": place, "score": score})
    return frame.with_columns(
        price=1000 * level * random.lognormal(0, 0.2, count),
        **{f"p_{each}": chances[:, index] for index, each in enumerate(GROUPS)},
    ).with_columns(pl.col(f"p_{each}").mean().over("place").alias(f"place_{each}") for each in GROUPS)


def applications(random, count, odds_ratio=2.0, by_place=0.0):
    """Black people have the `odds_ratio` of a decline. A score rises by `by_place` times their share in the place."""
    frame = tariff(random, count).drop("price")
    frame = frame.with_columns(
        score=pl.col("score") + by_place * pl.col("place_black"), smoker=random.choice(["no", "yes"], count)
    )
    return frame.with_columns(declined=random.logistic(size=count) < decline_log_odds(frame, odds_ratio))


def decline_log_odds(frame, odds_ratio):
    terms = frame.select("score", pl.col("smoker") == "yes", pl.col("race") == "black").cast(float).to_numpy()
    return terms @ [0.7, 0.5, np.log(odds_ratio)] - 2


def people_by_chances(frame):
    """With no one's group on record."""
    names = {CHANCE_OF + each: f"p_{each}" for each in GROUPS} | {
        PLACE_CHANCE_OF + each: f"place_{each}" for each in GROUPS
    }
    rows = frame.select(
        person_id=pl.int_range(pl.len()).cast(pl.String),
        protected_group=pl.lit("unknown"),
        weight=pl.lit(1.0),
        chances=pl.struct(**names),
        covariates=pl.struct("^(score|smoker)$"),
    )
    return People.from_frame(rows, "race")


def decisions_by_chances(frame, protected):
    """The rows of `decision_metrics` for black people by metric, without dbt."""
    study = study_of(**PRICES, protected=protected, audit={"controls": ["score", "smoker"], "replicates": 50})
    people = people_by_chances(frame)
    adverse = frame["declined"].cast(float).to_numpy()
    table = decision_table(study, [Decided("decline", people, adverse, by_regression(people, study.protected), 0)])
    return {row["metric"]: row for row in table.to_pylist() if row["protected_group"] == "black"}


def figures_by_chances(frame, protected, controls=()):
    """The audit's rows for black people by metric, without dbt and with no one's group on record."""
    study = study_of(**PRICES, protected=protected, audit={"controls": list(controls)})
    people = people_by_chances(frame)
    audited = Audited(study, people, by_regression(people, study.protected), "white")
    prices = frame["price"].to_numpy()[audited.order]
    figures = price_figures(audited.everyone.sample, prices, np.median(prices), controls)
    return {row["metric"]: row for row in audited.rows(audited.everyone, figures) if row["protected_group"] == "black"}


def true_ratio(frame):
    means = dict(frame.group_by("race").agg(pl.col("price").mean()).rows())
    return means["black"] / means["white"]
