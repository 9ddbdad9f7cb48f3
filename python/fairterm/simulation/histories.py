"""Synthetic histories: exact spells, and what two-yearly interviews see of them."""

from collections.abc import Callable

import numpy as np
import polars as pl

from fairterm.simulation.truth import AGE_SLOPES, STATES, log_rates_at_age_zero

_YEARS_BETWEEN_INTERVIEWS = 2
_HEALTHY, _DISABLED, _DEAD = range(3)


def simulate_spells(
    people: pl.DataFrame,
    random: np.random.Generator,
    log_rates: np.ndarray | None = None,
    bend: Callable[[np.ndarray], np.ndarray] = np.zeros_like,
) -> pl.DataFrame:
    """Follow everyone for 6 to 22 years, with rates that change at each birthday.

    `log_rates` are those at age zero, by person and transition; the default is the demo's truth. They go in
    a straight line with age, but for the `bend`, a function of the whole age, in that of becoming disabled.
    """
    log_rates = log_rates_at_age_zero(people) if log_rates is None else log_rates
    age = people["entry_age"].to_numpy().copy()
    last_age = age + _YEARS_BETWEEN_INTERVIEWS * random.integers(3, 12, len(age))
    odds_disabled = 4 * np.exp(log_rates[:, 0] + AGE_SLOPES[0] * age)
    state = np.where(random.random(len(age)) < odds_disabled / (1 + odds_disabled), _DISABLED, _HEALTHY)
    start_age, active, ended = age.copy(), np.arange(len(age)), []
    while len(active):
        # Each living state has two exits: to the other living state, and to death.
        exits = 2 * state[active, None] + np.arange(2)
        whole_age = np.floor(age[active])
        rates = np.exp(log_rates[active[:, None], exits] + AGE_SLOPES[exits] * whole_age[:, None])
        rates[:, 0] *= np.exp(bend(whole_age) * (state[active] == _HEALTHY))
        waits = random.exponential(1 / rates)
        event_age, limit = age[active] + waits.min(axis=1), np.minimum(whole_age + 1, last_age[active])
        moves, age[active] = event_age < limit, np.minimum(event_age, limit)
        target = np.where(waits.argmin(axis=1) == 0, 1 - state[active], _DEAD)
        is_censored = age[active] >= last_age[active]
        stays = {"person": active, "from_state": state[active], "to_state": np.where(moves, target, len(STATES))}
        ended.append(
            pl.DataFrame(stays | {"start_age": start_age[active], "end_age": age[active]}).filter(moves | is_censored)
        )
        state[active[moves]], start_age[active[moves]] = target[moves], age[active[moves]]
        active = active[~is_censored & (state[active] != _DEAD)]
    spells, labels = pl.concat(ended).sort("person", "start_age"), pl.Series([*STATES, None])
    return spells.select(
        people["person_id"].gather(spells["person"]),
        labels.gather(spells["from_state"]).alias("from_state"),
        labels.gather(spells["to_state"]).alias("to_state"),
        pl.col("start_age", "end_age").round(8),
    )


def interview(spells: pl.DataFrame) -> pl.DataFrame:
    """The state every two years from entry, and the age at death to within a day."""
    entry = pl.col("start_age").min().over("person_id")
    first, last = (((pl.col(name) - entry) / _YEARS_BETWEEN_INTERVIEWS).round(7) for name in ("start_age", "end_age"))
    stop = pl.when(pl.col("to_state").is_null()).then(last + 1).otherwise(last.ceil())
    alive = (
        spells.select("person_id", entry=entry, state="from_state", first=first.ceil(), stop=stop)
        .with_columns(wave=pl.int_ranges(pl.col("first").cast(int), pl.col("stop").cast(int)))
        .explode("wave")
        .drop_nulls("wave")
        .select("person_id", age=pl.col("entry") + _YEARS_BETWEEN_INTERVIEWS * pl.col("wave"), state="state")
    )
    dead = spells.filter(pl.col("to_state") == "dead").select("person_id", age="end_age", state="to_state")
    return pl.concat([alive, dead]).with_columns(pl.col("age").round(3)).sort("person_id", "age", maintain_order=True)
