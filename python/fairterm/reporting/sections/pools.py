"""The simulated benefits of pooled annuities."""

from collections.abc import Iterator

from fairterm.reporting import charts
from fairterm.reporting.blocks import Block, Figure, Heading, Table, amount, bounded
from fairterm.reporting.source import Source

_YEARS_BETWEEN_ROWS = 10


def pools(source: Source) -> Iterator[Block]:
    for name, pool in source.study.pools.items() if source.has("pool_summary") else ():
        yield Heading(f"Pool: {name}")
        yield (
            f"{sum(pool.members.values()):,} members aged {pool.age} share {pool.product} under the {pool.rule} rule. "
            f"It is priced on {pool.basis} and simulated on {pool.experience or pool.basis}, over {pool.paths:,} paths."
        )
        fan = source(
            "select state as panel, age as x, mean as y, p05 as lower, p95 as upper from pool_summary"
            " where pool = ? and measure = 'benefit' and paths >= ? order by list_position(?, state), age",
            name,
            pool.paths / 2,
            source.study.states,
        )
        if fan.height:
            yield Figure(
                charts.fans(fan, "Age, years", "Benefit, currency a year"),
                "A member's mean benefit, and its 5th to 95th percentile, at the ages where at least half the paths "
                "have a member in the state. Each state has its own scale.",
            )
        values = source(
            "select *, [mean, p05, p95] as spread from pool_values where pool = ? order by state, measure", name
        )
        if values.height:
            columns = {
                "state": "Enters while",
                "measure": "Benefits",
                "spread": ("Mean (5th to 95th percentile)", bounded(amount)),
            }
            yield Table.of("The present value of an entrant's benefits, in currency.", values, columns)
        risk = source(
            f"""
            from pool_risk where pool = $1 and age > $2
            qualify (age - $2) % {_YEARS_BETWEEN_ROWS} = 0 or age = max(age) over () order by age, state
            """,
            name,
            pool.age,
        )
        chances = {
            "ever_below_floor": (f"Benefit has been below {100 * pool.floor:g}% of the first", ".1%"),
            **({"matrix_failed": ("Matrix rule has failed", ".1%")} if pool.rule == "matrix" else {}),
            "closed": ("Pool has closed", ".1%"),
        }
        yield Table.of(
            "The share of paths on which each has happened by that age.",
            risk,
            {"age": "Age", "state": "State", **chances},
        )
