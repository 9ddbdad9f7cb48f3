"""The sections on the data, the fit, pools, mortality and the record of runs."""

from collections.abc import Iterator

import polars as pl
import yaml

from fairterm.reporting import charts
from fairterm.reporting.blocks import Block, Code, Figure, Heading, Source, Table, amount

_MOST_RUNS = 60
_MOST_NOTES = 12
_FULLEST_BASIS = "(select basis from bases order by method != 'best_estimate', method != 'unaware', basis limit 1)"


def data(source: Source) -> Iterator[Block]:
    counts = {"rows_in": ("Rows in", ","), "rows_used": ("Used", ","), "rows_excluded": ("Excluded", ",")}
    if source.has("input_rows"):
        yield Table.of("The inputs.", source("from input_rows"), {"input": "Input", "source": "Source", **counts})
    problems = source(
        "select input, replace(problem, '_', ' ') as problem, replace(action, '_', ' ') as action, count(*) as records"
        " from input_problems where row_count is not null group by all order by input, records desc, problem"
    )
    if problems.height:
        columns = {"input": "Input", "problem": "Problem", "action": "Action"}
        yield Table.of(
            "Problems of single records; input_problems names each.", problems, {**columns, "records": ("Records", ",")}
        )
    notes = source(
        "select distinct message from input_problems where row_count is null order by problem != 'no_anchor', message"
    )
    if notes.height:
        yield Table.of(
            "Assumptions and warnings.", notes.head(_MOST_NOTES), {"message": f"Note ({notes.height} in all)"}
        )


def rates(source: Source) -> Iterator[Block]:
    confidence = f"{source.study.experience.confidence:.0%}"
    by_age = source(
        "select basis, transition as panel, (level_order - 0.5)::double * ? as x, actual / exposure as crude,"
        " expected / exposure as fitted, lower * fitted as lower, upper * fitted as upper"
        f" from actual_vs_expected where basis = {_FULLEST_BASIS} and dimension = 'age' and from_state != 'policy'"
        " and actual >= 2 and exposure > 0 order by transition, level_order",
        source.study.experience.age_band,
    )
    if by_age.height:
        caption = (
            f"Crude rates (points) with their {confidence} band, and the mean rate under {by_age['basis'][0]} (line),"
            " by band of age. Bands with fewer than two events are left out."
        )
        expected = " Events are those expected between visits, which flatters the fit." * source.study.is_panel
        yield Figure(charts.crude_and_fitted(by_age), caption + expected)
    of_claims = source(
        "select basis, dimension || ': ' || level as label, 'policies' as series, ratio as value, lower, upper"
        f" from actual_vs_expected where basis = {_FULLEST_BASIS} and from_state = 'policy' and ratio is not null"
        " and dimension not like '%_group' order by dimension = 'overall' desc, dimension, level_order limit 30"
    )
    if of_claims.height:
        caption = (
            f"Actual claims over those that {of_claims['basis'][0]} expects,"
            f" with {confidence} intervals, for up to 30 levels."
        )
        yield Figure(charts.intervals(of_claims, "Actual over expected (1 is a perfect fit)", "", 1), caption)


def uncertainty(source: Source) -> Iterator[Block]:
    key = {"product": "Product", "basis": "Basis"}
    totals = source(
        "from premium_intervals where measure = 'total_premium' and lower is not null order by product, basis"
    )
    if totals.height:
        figures = {"value": ("Total", amount), "lower": ("Lower", amount), "upper": ("Upper", amount)}
        yield Table.of("Total net premium, with the uncertainty of the fitted rates.", totals, {**key, **figures})
    if source.has("sensitivities"):
        shocks = source(f"from sensitivities where basis = {_FULLEST_BASIS} order by product, shock")
        changes = {"single_change": ("Single premium", "+.1%"), "level_change": ("Level premium", "+.1%")}
        yield Table.of("How total premiums move under each shock.", shocks, {**key, "shock": "Shock", **changes})
    if source.has("midpoint_premiums"):
        compared = source(f"from midpoint_premiums where basis = {_FULLEST_BASIS}")
        figures = {"panel_premium": ("Panel", amount), "midpoint_premium": ("Midpoint", amount)}
        caption = "Mean premiums by the panel likelihood, which was used, and by the midpoint rule."
        yield Table.of(caption, compared, {**key, "issue_state": "Issued while", **figures, "ratio": ("Ratio", ".3f")})
    if source.has("noise_sensitivity"):
        noise = {
            "assumed_keep_probability": ("Assumed keep probability", ".3f"),
            "mean_absolute_change": ("Mean change", ".2%"),
        }
        yield Table.of(
            "How prices move if the noise in the attribute is misjudged.",
            source("from noise_sensitivity"),
            {**key, **noise},
        )


def pools(source: Source) -> Iterator[Block]:
    for name, pool in source.study.pools.items():
        yield Heading(f"Pool: {name}")
        fan = source(
            "select state as panel, age as x, mean as y, p05 as lower, p95 as upper from pool_summary"
            " where pool = ? and measure = 'benefit' and paths >= ? order by list_position(?, state), age",
            name,
            pool.paths / 2,
            source.study.states,
        )
        caption = (
            f"The mean benefit, and the 5th to 95th percentile, over {pool.paths:,} paths under the {pool.rule} rule,"
            " at ages where at least half of them have a member in the state."
        )
        if fan.height:
            yield Figure(charts.fans(fan, "Age, years", "Benefit, currency a year"), caption)
        risk = source(
            "from pool_risk where pool = ? and age > ? and (age - ?) % 10 = 0 order by age, state",
            name,
            pool.age,
            pool.age,
        )
        chances = {
            "ever_below_floor": f"Benefit has been below {pool.floor:.0%}",
            "matrix_failed": "Matrix rule has failed",
            "closed": "Closed",
        }
        columns = {"age": "Age", "state": "State", **{key: (header, ".1%") for key, header in chances.items()}}
        yield Table.of("The share of paths on which each has happened by that age.", risk, columns)


def mortality(source: Source) -> Iterator[Block]:
    if not source.has("factor_errors"):
        return
    yield (
        "Each model is judged on years that it was not fitted to."
        " A projection uses those years' observed rates; a forecast does not."
    )
    for quantity, unit in (("annuity", "annuity value, years' payments"), ("log_rate", "log death rate")):
        errors = source(
            "select evaluation || ': ' || model as label, protected_group as series, rmse as value from factor_errors"
            " where quantity = ? and evaluation != 'training' order by evaluation desc, model",
            quantity,
        )
        if errors.height:
            caption = (
                f"The error in the {unit.split(',')[0]} for each group."
                " A fair model aims at equal errors in its training years."
            )
            yield Figure(charts.bars(errors, f"Root mean squared error of the {unit}", "Group"), caption)
    errors = source(
        "select distinct quantity, evaluation, model, overall_rmse,"
        " gap from factor_errors where evaluation != 'training' order by all"
    )
    names = {"quantity": "Quantity", "evaluation": "Evaluation", "model": "Model"}
    figures = {"overall_rmse": ("Overall error", ".4f"), "gap": ("Gap between groups", ".4f")}
    yield Table.of("Root mean squared errors.", errors, {**names, **figures})


def drift(source: Source) -> Iterator[Block]:
    runs = source("select *, row_number() over (order by started_at) as run from run_history order by run desc")
    if runs.height < 2:
        yield "This is the first build of this warehouse. Later builds will be compared here."
        return
    results = source(
        "select product as panel, basis as series, dense_rank() over (order by started_at) as x,"
        " weighted_avg(mean_premium, run_results.people) as premium, 100 * max(abs(ratio_within_age - 1)) as gap"
        " from run_history left join run_results using (run_id,"
        " started_at) group by product, basis, started_at order by all"
    ).filter(pl.col("x") > runs.height - _MOST_RUNS, pl.col("panel").is_not_null())
    for column, title in (("premium", "Mean premium, currency"), ("gap", "Largest gap, %")):
        if results[column].max():
            chart = charts.lines(
                results.rename({column: "y"}).drop_nulls("y"), "Build number", title, "Basis", own_scales="y"
            )
            yield Figure(chart, f"{title.split(',')[0]} in each of the last builds, by product.")
    columns = {
        "run": "Build",
        "started_at": ("Started, UTC", "%Y-%m-%d %H:%M"),
        "people": ("People", ","),
        "rates_refitted": "Refitted",
    }
    yield Table.of("The last builds.", runs.head(10), {**columns, "fairterm_version": "Version"})


def settings(source: Source) -> Iterator[Block]:
    if source.has("input_rows"):
        yield Table.of(
            "Fingerprints of the inputs.", source("from input_rows"), {"input": "Input", "fingerprint": "Fingerprint"}
        )
    yield "The study, without the settings that are at their defaults:"
    stated = source.study.model_dump(mode="json", exclude_defaults=True)
    yield Code(yaml.safe_dump(stated, sort_keys=False, allow_unicode=True, default_flow_style=None, width=100))
