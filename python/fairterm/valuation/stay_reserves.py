"""One policy's reserves by time in state, by backward recursion over the anniversaries.

Each year is projected from every place at once, which gives the chances between places and each one's flows.
"""

import numpy as np
import polars as pl

from fairterm.basis.basis import Basis
from fairterm.core.covariates import Covariates
from fairterm.valuation.contract import Contract
from fairterm.valuation.present_values import Timeline, present_values
from fairterm.valuation.projection import issue_state_codes, rates_for
from fairterm.valuation.stay_projection import StayProjection, months_in_state
from fairterm.valuation.stays.claims import rounded
from fairterm.valuation.stays.process import Process


def stay_reserves(
    contract: Contract, basis: Basis, policy: Covariates, amount: float
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The reserves, and the chances of the moves between their places."""
    projection, steps = StayProjection(contract, basis), contract.steps
    process, ages, elapsed = projection.process, policy.numbers("issue_age").astype(int), months_in_state(policy)
    premiums = present_values(contract, basis, policy).premiums(contract, amount)
    level, years = premiums["level_premium"][0], int(contract.years_of_cover(ages)[0])
    rates, rated_years = rates_for(contract, basis, policy)
    by_year = list(rates.each_year(0, rated_years, np.ones((len(contract.graph.moves), 1))))
    time, start = Timeline.of(contract, years * steps), int(issue_state_codes(contract, policy)[0])
    reserve, rows, moves = np.zeros(process.places), [], []
    for year in reversed(range(years)):
        own = slice(year * steps, (year + 1) * steps)
        # At issue there is one place, and so one column.
        chances = np.eye(process.places) if year else process.at_issue(np.array([start]))
        income, payers, _, lump_sums = projection.live_a_year(chances, by_year[year], elapsed + 12 * year, year, ages)
        to_year, to_next_year = time.to_start[own][0], time.to_end[own][-1]
        paid = (time.benefits * time.to_start)[own] @ income + (time.benefits * time.to_end)[own] @ lump_sums
        paid *= amount / to_year
        due = np.nan_to_num(level) * (time.premiums * time.to_premium)[own] @ payers / to_year
        if year == 0 and np.isnan(level):
            due += premiums["single_premium"][0]
        reserve = paid - due + to_next_year / to_year * (reserve @ chances)
        shown = _shown(contract, process, start, float(elapsed[0]), year)
        places = shown["place"].to_numpy()
        columns = places if year else np.zeros(1, int)
        figures = {"premiums": due[columns], "benefits": paid[columns], "reserve": reserve[columns]}
        rows.append(shown.with_columns(duration=year, age=ages[0] + year, discount=to_next_year / to_year, **figures))
        targets, origins = np.nonzero(chances[:, columns])
        found = {"place": places[origins], "next_place": targets, "probability": chances[targets, columns[origins]]}
        moves.append(pl.DataFrame(found).with_columns(duration=year))
    # Stays that carry time in claim over are not shown, and without them the moves would not add up.
    has_moves = all(len(layout.carried) == 1 for layout in process.layouts)
    return pl.concat(rows).with_columns(has_moves=has_moves), pl.concat(moves) if has_moves else moves[0].clear()


def _shown(contract: Contract, process: Process, start: int, elapsed: float, year: int) -> pl.DataFrame:
    """The places that a policy can be in on an anniversary, with no time in claim carried over."""
    rows: list[tuple[int, int, int]] = []
    months = elapsed + 12 * year
    is_apart = year == 0 or process.first_stay_is_apart(start, np.array(months))
    if year == 0 or (is_apart and _goes_by_month(process, start)):
        rows.append((start, start, int(rounded(months))))
    for state in np.flatnonzero(contract.is_covered | (contract.income > 0)).tolist() if year else ():
        places = list(enumerate(process.of_state(np.arange(process.places), state)[0].tolist()))
        if not _goes_by_month(process, state):
            shown = places[-1:]
        elif state == start and not is_apart:
            shown = [*places[:-1][: 12 * year], places[-1]]
        else:
            shown = places[: 12 * year]
        rows += [(place, state, month) for month, place in shown]
    described = [
        (
            place,
            contract.study.states[state],
            month if state in process.rules.claims else None,
            month if _goes_by_month(process, state) else None,
        )
        for place, state, month in rows
    ]
    schema = {"place": pl.Int32, "state": pl.String, "months_in_claim": pl.Int32, "months_in_state": pl.Int32}
    return pl.DataFrame(described, schema, orient="row")


def _goes_by_month(process: Process, state: int) -> bool:
    """Whether the length of a stay matters, if it carried no time in claim over."""
    return state in process.rules.claims or len(process.layouts[state].band_edges) > 0
