"""Lives that fall ill and recover at rates by policy year and time in state, cut into cells without the SQL."""

from functools import cache

import numpy as np
import polars as pl
from fairterm.core.clock import Clock, Grid
from fairterm.experience.data import AtRisk, Experience
from fairterm.study.clocks import Clocks

from tests.support.builds import study_of
from tests.support.portfolios import as_people

GRAPH = {"healthy": ["ill"], "ill": ["healthy"]}
ONSET, RECOVERY = ("healthy", "ill"), ("ill", "healthy")
CLOCKS = {"policy_year": {"last": 3}, "time_in_state": {"unit": "days", "bands": [7, 30, 90, 365]}}
BOUNDS = np.array([0, 7, 30, 90, 365.0])
ONSETS, RECOVERIES = np.array([0.25, 0.4, 0.6]), np.array([28, 12, 5, 2, 0.8])
RATES = {
    "formula": "x + C(policy_year)",
    "overrides": {"ill": {"healthy": "x + C(time_in_state)"}},
    "contributions": False,
}


def timed_study(**settings):
    return study_of(**{"transitions": GRAPH, "clocks": CLOCKS, "rates": RATES} | settings)


@cache
def lives(count=2500, years=6):
    """The people, and a row for each piece of a life. Everyone enters healthy on a birthday and on 1 January."""
    random = np.random.default_rng(5)
    x, group, age = random.normal(size=count), random.integers(0, 2, count), random.integers(30, 60, count)
    now, entered, ill = np.zeros(count), np.zeros(count), np.zeros(count, bool)
    edges, pieces = np.append(BOUNDS / 365.25, np.inf), []
    while (active := now < years).any():
        year, band = (now + 1e-12).astype(int), np.searchsorted(edges, now - entered + 1e-12) - 1
        rate = np.where(ill, RECOVERIES[band] * np.exp(-0.2 * x), ONSETS[year.clip(max=2)] * np.exp(0.3 * x))
        limit, moves_at = np.minimum(year + 1, entered + edges[band + 1]), now + random.exponential(1 / rate)
        end, moves = np.minimum(limit, moves_at), moves_at < limit
        cell = {"age": age + year, "year": 2000 + year, "policy_year": year.clip(max=2) + 1}
        piece = {"person": np.arange(count), "x": x, "ill": ill, "time_in_state": BOUNDS[band]}
        pieces.append(pl.DataFrame(cell | piece | {"exposure": end - now, "events": moves * 1}).filter(active))
        now, entered, ill = np.where(active, end, now), np.where(moves, end, entered), ill ^ moves
    return pl.DataFrame({"issue_age": age, "x": x, "race": np.array(["a", "b"])[group]}), pl.concat(pieces)


def timed_experience(study, people=None, pieces=None):
    people, pieces = lives()[0] if people is None else people, lives()[1] if pieces is None else pieces
    clocks: Clocks = study.clocks
    clock = Clock.of(study.fitting_clock.names, clocks.axes)
    grid = Grid(clock, tuple(axis.values or range(2000, 2006) for axis in clock.axes))
    # A coarser clock than the simulation's puts each piece in the band that holds it.
    values = {
        axis.name: np.array(each)[np.searchsorted(each, pieces[axis.name], side="right") - 1]
        for axis, each in zip(clock.axes, grid.values, strict=True)
    }
    cells = pieces.with_columns(cell=grid.position(values)).group_by("ill", "person", "cell")
    rows = cells.agg(pl.col("exposure", "events").sum()).sort("person", "cell").cast({pl.Int64: pl.Int32})
    at_risk = {
        transition: AtRisk(*(column.to_numpy() for column in rows.filter(ill=ill).drop("ill")))
        for transition, ill in ((ONSET, False), (RECOVERY, True))
    }
    return Experience(as_people(people, study.attribute), at_risk, grid.cells(), clocks=clocks)
