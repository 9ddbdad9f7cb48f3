"""The errors of the mortality factor models."""

from collections.abc import Iterator

from fairterm.reporting import charts
from fairterm.reporting.blocks import Block, Figure, Heading, Table
from fairterm.reporting.source import Source
from fairterm.study.mortality import MortalitySettings

_QUANTITIES = {"annuity": "annuity value, in years' payments", "log_rate": "log death rate"}


def summary(source: Source) -> Iterator[Block]:
    if not source.has("factor_errors"):
        return
    yield Heading("Mortality factor models")
    yield (
        "A fair model seeks equal errors for all groups in the years that it is fitted to. It is judged here on later "
        "years: a projection uses their observed rates, while a forecast does not."
    )
    scores = source(
        """
        select evaluation, model,
            max(overall_rmse) filter (quantity = 'annuity') as annuity,
            max(gap) filter (quantity = 'annuity') as annuity_gap,
            max(overall_rmse) filter (quantity = 'log_rate') as rate,
            max(gap) filter (quantity = 'log_rate') as rate_gap
        from factor_errors group by all order by evaluation desc, model
        """
    )
    headers = {"annuity": "Annuity error", "annuity_gap": "Its gap", "rate": "Log rate error", "rate_gap": "Its gap"}
    yield Table.of(
        "Root mean squared errors of all groups together. A gap is the largest error of a group less the smallest. "
        "Annuities are of 1 a year.",
        scores,
        {"evaluation": "Evaluation", "model": "Model", **{name: (header, ".4f") for name, header in headers.items()}},
    )


def errors(source: Source) -> Iterator[Block]:
    for quantity, unit in _QUANTITIES.items() if source.has("factor_errors") else ():
        by_group = source(
            "select evaluation || ': ' || model as label, protected_group as series, rmse as value from factor_errors"
            " where quantity = ? and rmse is not null order by evaluation desc, model, protected_group",
            quantity,
        )
        if by_group.height:
            yield Figure(
                charts.dots(by_group, f"Root mean squared error of the {unit}", "Group", 0),
                f"Each group's error in the {unit.split(',')[0]}, in years that the model was not fitted to.",
            )
    if source.has("forecast_backtests"):
        yield from _backtests(source)
    if source.has("factor_count_errors"):
        yield _by_factors(source)


def _backtests(source: Source) -> Iterator[Block]:
    settings = source.study.mortality or MortalitySettings()
    by_horizon = source(
        """
        select model as panel, protected_group as series, horizon as x, 100 * weighted_avg(coverage, cells) as y
        from forecast_backtests where quantity = 'log_rate' group by all order by all
        """
    )
    yield Figure(
        charts.lines(by_horizon, "Years ahead", "Inside the interval, %", "Group"),
        f"The share of death rates that lay inside their {settings.confidence:.0%} intervals, over forecasts from "
        "earlier origins. The longest horizons rest on the fewest origins.",
    )
    by_origin = source(
        """
        select model as panel, protected_group as series, origin as x, sqrt(weighted_avg(rmse * rmse, cells)) as y
        from forecast_backtests where quantity = 'annuity' group by all order by all
        """
    )
    if by_origin.height:
        yield Figure(
            charts.lines(by_origin, "Origin", "Error of the annuity", "Group"),
            "Each group's root mean squared error in annuity values, by the last year that the forecast knew. Later "
            "origins have fewer years to be judged on.",
        )


def _by_factors(source: Source) -> Figure:
    by_count = source(
        """
        select evaluation as panel, protected_group as series, factors as x, rmse as y from factor_count_errors
        where quantity = 'log_rate' and evaluation != 'projection' order by evaluation desc, protected_group, factors
        """
    )
    return Figure(
        charts.lines(by_count, "Factors", "Error of the log rate", "Group", own_scales="y"),
        "The root mean squared error of the model factor by its number of factors. Each further one fits the training "
        "years better, which need not help the forecast.",
    )
