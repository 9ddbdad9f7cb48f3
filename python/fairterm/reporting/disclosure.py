"""What each published table may show outside the warehouse, so that no one's protected attribute can be read from it.

A table without a rule is never exported. The queries read the relations that `prepare` makes.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import polars as pl

from fairterm.core.clock import YEAR
from fairterm.pipeline.connections import WORKING
from fairterm.reporting.anonymity import shown_covariates
from fairterm.reporting.source import Source
from fairterm.reporting.suppression import shown_buyers, shown_counts, shown_decided, shown_outcomes
from fairterm.study.audit import DECISION_BASIS


@dataclass(frozen=True)
class Rule:
    """`rows` is the condition on which a row is kept, and `cells` that on which each of some columns is."""

    withheld: str | None = None
    rows: str = "true"
    cells: tuple[tuple[str, str], ...] = ()
    is_exported: bool = True

    def for_columns(self, columns: Collection[str]) -> "Rule":
        """A warehouse of an earlier format lacks some."""
        return replace(self, cells=tuple(each for each in self.cells if each[0] in columns))

    def query(self, table: str) -> str:
        kept = ", ".join(f"case when {condition} then {column} end as {column}" for column, condition in self.cells)
        return f"select * {f'replace ({kept})' if kept else ''} from {table} as own where {self.rows}"


# The size of each group, the most years that one person can have in a level of a dimension, and the states, cells of
# the clock and groups that many people were at risk in.
_OF_INDIVIDUALS = (
    "view group_sizes as from protected_groups",
    f"""macro most_years(dimension) as case dimension when 'age' then band_years() when 'year' then 1 else (
        select max(max(age) - min(age) + 1) over () from {WORKING}.fitting_rows group by person_index limit 1
    ) end""",
    f"""view places_of_many as
        select (from_state, cell_of(slices), protected_group) as place
        from {WORKING}.fitting_rows as slices
        join {WORKING}.included_people using (person_index)
        join {WORKING}.study_paths using (origin_index)
        where steps = 0 and exposure > 0
        group by all having count(distinct person_index) >= least_people()""",
)
# Cells count no people, so each is taken to hold the fewest that its exposure could be of.
_OF_CELLS = (
    f"""view group_sizes as
        select protected_group, least(people, fewest) as people, people_to_price
        from protected_groups left join (
            select protected_group, ceil(sum(fewest_people))::bigint as fewest
            from {WORKING}.included_cells where is_first group by all
        ) using (protected_group)""",
    f"""macro most_years(dimension) as (select max(age_width) from {WORKING}.included_cells) + case dimension
        when 'age' then band_years() - 1 else (select max(age) - min(age) from {WORKING}.included_cells)
    end""",
    f"""view places_of_many as
        select distinct (from_state, cell_of(cells), protected_group) as place
        from {WORKING}.included_cells as cells
        group by from_state, to_state, cell_of(cells), protected_group
        having sum(exposure / age_width) >= least_people()""",
)


def prepare(source: Source) -> None:
    source.database.execute(f"create temporary macro least_people() as {source.least}")
    source.database.execute(f"create temporary macro band_years() as {source.study.experience.age_band}")
    # A warehouse of an earlier format has no columns for the axes that its study could not declare.
    axes = ", ".join(f"slice.{name}" for name in source.study.fitting_clock.names if name != YEAR.name)
    source.database.execute(f"create temporary macro cell_of(slice) as [{axes}]::double[]")
    for statement in _OF_CELLS if source.study.inputs.cells else _OF_INDIVIDUALS:
        source.database.execute(f"create temporary {statement}")
    source.database.register("shown_buyers", shown_buyers(source))
    source.database.register("shown_counts", shown_counts(source))
    source.database.register("shown_decided", shown_decided(source))
    source.database.register("shown_outcomes", shown_outcomes(source))
    source.database.register("shown_covariates", shown_covariates(source))
    last_ages = [(name, product.max_age) for name, product in source.study.products.items()]
    source.database.register("last_ages", pl.DataFrame(last_ages, {"product": str, "max_age": int}, orient="row"))


def _where(condition: str, *columns: str) -> tuple[tuple[str, str], ...]:
    return tuple((column, condition) for column in columns)


def _bought_by(group: str = "own.protected_group", band: str = "'all'") -> str:
    return f"""exists (from shown_buyers as shown
        where shown.product = own.product and shown.protected_group = {group} and shown.age_band = {band})"""


def _counted(part: str, group: str = "own.protected_group") -> str:
    return f"exists (from shown_counts as shown where shown.part = {part} and shown.protected_group = {group})"


def _decided(part: str, group: str = "own.protected_group") -> str:
    return f"exists (from shown_decided as shown where shown.part = {part} and shown.protected_group = {group})"


def _of_decisions(part: str, *figures: str) -> Rule:
    return Rule(
        f"Figures of {_SMALL}; all rows where people are few or all of one group.",
        _decided(part, "'all'"),
        _where(_decided(part), *figures),
    )


def _of_several_groups(table: str, column: str) -> str:
    return f"{column} in (select {column} from {table} group by all having count(distinct protected_group) > 1)"


_BLIND = "own.basis in (select basis from bases where not uses_attribute_at_quote)"
# Else the mere presence of a group's row would give the group of every buyer.
_MIXED = _bought_by("'all'")
_ADDS_UP = f"({_bought_by()} or (own.protected_group = 'unknown' and own.people >= least_people()))"
# These compare prices or events at equal terms, so no total can be taken apart with them.
_ADDS_TO_NO_TOTAL = """own.metric in (
    'ratio_within_age', 'adjusted_ratio', 'actual_to_expected', 'demographic_unfairness',
    'demographic_unfairness_within_age', 'proxy_discrimination'
)"""
_LIMIT_ROW = f"if(own.basis = '{DECISION_BASIS}', {_decided('own.product', repr('all'))}, {_MIXED})"
_LIMIT_FIGURE = f"if(own.basis = '{DECISION_BASIS}', {_decided('own.product')}, {_bought_by()} or {_ADDS_TO_NO_TOTAL})"
_RUN = "own.run_id || own.product"
# Where groups are known only by chances, there is no record to give away.
_NO_RECORDS = """not exists (from run_results as other
    where other.run_id = own.run_id and other.protected_group != 'unknown' and other.people > 0)"""
_SMALL_GROUPS = "select protected_group from group_sizes where people between 1 and least_people() - 1"
_HEAVIEST = f"(select coalesce(max(weight), 1) from {WORKING}.included_people)"
# The table counts no people, but no one has more exposure than this in a row of it.
_MOST_EXPOSURE = f"""case
    when own.from_state = 'policy' and own.to_state = 'claim'
        then (select max(weight * exposure) from {WORKING}.included_policies)
    else {_HEAVIEST} * most_years(own.dimension)
end"""
_TYPICAL_OF_MANY = f"not exists (from {WORKING}.typical_person where people < least_people())"
_OF_GROUPS = ("protected_group", "recorded_group", "inferred_group")
_ABOUT_GROUPS = ("empty_audit", "no_common_age", "mark_read_as_missing", "unlabelled_code")
WITH_IDS = ("several_prices", "prices_not_matched", "price_without_buyer", "buyer_without_price")

AS_IT_IS = Rule()
_OF_PEOPLE = Rule("Rows of bases that use the attribute, which beside another price give it away.", _BLIND)
_HISTORY = Rule("All of it: joined to totals by group, a history can single out a person.", is_exported=False)
_FEW_BUYERS = "where the buyers are few or all of one group"
_TOTAL = Rule(f"Rows of bases that use the attribute, {_FEW_BUYERS}.", f"{_BLIND} or {_MIXED}")
_SMALL = "small groups, and of others from which they could be found by subtraction"
_MEANS = f"Counts and means of {_SMALL}; all rows {_FEW_BUYERS}."
_BY_AGE = Rule(f"Rows of {_SMALL}; bands of one group.", f"not is_suppressed and {_bought_by(band='own.age_band')}")


def _without_small_groups(term: str) -> str:
    return f"""not exists (from ({_SMALL_GROUPS})
        where contains(replace(own.{term}, '[T.', '['), '[' || protected_group || ']'))"""


WITH_PEOPLES_PRICES = ("premiums", "claim_prices", "reserves")
_WITHOUT_PEOPLE = """
    study_settings input_rows run_history run_inputs fit_statistics likelihood_contributions network_fits tree_fits
    rate_cards state_occupancy expected_years attribute_noise frailty_path frailty_loadings trend_comparison
    pool_summary pool_credits pool_values pool_risk pool_paths pool_accounts
    factor_errors factor_error_breakdown factor_frontier factor_loadings factor_values mortality_rates annuity_values
    factor_count_errors forecast_backtests
"""

RULES: dict[str, Rule] = {
    **dict.fromkeys(_WITHOUT_PEOPLE.split(), AS_IT_IS),
    # Eligibility cannot depend on the attribute, and the audit has suppressed these figures where groups are small.
    **dict.fromkeys(["declined", "proxies"], AS_IT_IS),
    **dict.fromkeys(["spells", "person_periods", "expected_periods"], _HISTORY),
    **dict.fromkeys(["premiums", "claim_prices"], _OF_PEOPLE),
    "tariff_prices": Rule(
        "All of it: outside prices may rest on the attribute, and so give it away.", is_exported=False
    ),
    "reserves": Rule("People's rows of bases that use the attribute.", f"kind = 'profile' or {_BLIND}"),
    "transition_rates": Rule("The rates of a typical person who is drawn from few people.", _TYPICAL_OF_MANY),
    "covariates": Rule(
        "People's exact numbers; covariates that, with those shown, point to a group or set few people apart.",
        f"""case when own.population = 'typical' then {_TYPICAL_OF_MANY} else exists (
            from shown_covariates as shown where shown.population = own.population and shown.covariate = own.covariate
        ) end""",
        _where("own.population = 'typical'", "number"),
    ),
    "input_problems": Rule(
        "Messages about a person or row, which can quote the input, and about who is in which group.",
        cells=_where(f"row_count is null and problem not in {_ABOUT_GROUPS + WITH_IDS}", "message"),
    ),
    "model_warnings": Rule(
        "Messages that name groups, where some group is small.",
        cells=_where(f"problem not in ('groups_misfit', 'tied_premiums') or not exists ({_SMALL_GROUPS})", "message"),
    ),
    "bases": Rule(
        "Definitions, which can hold single people's values.", cells=_where("false", "definition", "claims_definition")
    ),
    "price_adjustments": Rule(
        "Definitions, whose quantiles end at people's prices.", cells=_where("false", "definition")
    ),
    "coefficients": Rule("The terms of small groups.", _without_small_groups("term")),
    "held_out_deviances": Rule("Transitions with few held-out people.", "people >= least_people()"),
    # Its levels are round numbers or shared by many, and the attribute is not among its covariates.
    "effects": AS_IT_IS,
    "smooth_terms": Rule("The curves of small groups.", _without_small_groups("smooth")),
    "credibility_factors": Rule(
        "Rows of bases whose classes are by group.", "own.basis in (select basis from bases where method = 'unaware')"
    ),
    "basis_weights": Rule(f"Rows of {_SMALL}.", _counted("'people'")),
    "protected_groups": Rule(
        f"Counts of {_SMALL}.",
        cells=tuple(
            (count, f"{_counted(repr(count))} or (protected_group = 'unknown' and {count} >= least_people())")
            for count in ("people", "people_to_price")
        ),
    ),
    **dict.fromkeys(["sensitivities", "midpoint_premiums", "noise_sensitivity"], _TOTAL),
    "cash_flows": Rule(
        f"Rows of bases that use the attribute, {_FEW_BUYERS}, and in the last years, which few can reach.",
        f"""{_BLIND} or ({_MIXED} and least_people() <= (
            select sum(buyers)
            from (select basis, product, issue_age, count(*) as buyers from premiums group by all) as ages
            join last_ages using (product)
            where ages.basis = own.basis and ages.product = own.product and issue_age + own.policy_year - 1 <= max_age
        ))""",
    ),
    "premium_intervals": Rule(
        f"Ratios of {_SMALL}; totals of bases that use the attribute, {_FEW_BUYERS}.",
        f"{_bought_by()} or (protected_group = 'all' and {_BLIND})",
    ),
    **dict.fromkeys(
        ["frontier", "gap_drivers", "tariffs", "alternatives", "covariate_drops"], Rule(f"Rows {_FEW_BUYERS}.", _MIXED)
    ),
    "fairness_groups": Rule(
        _MEANS,
        _MIXED,
        _where(
            _ADDS_UP, "inferred_people", "mean_issue_age", "mean_premium", "mean_level_premium", "ratio_to_reference"
        )
        + _where(f"{_ADDS_UP} and people >= least_people()", "people"),
    ),
    "fairness_metrics": Rule(
        _MEANS,
        _MIXED,
        _where(f"{_bought_by()} or {_ADDS_TO_NO_TOTAL}", "value", "lower", "upper", "p_value", "weighted_value")
        + _where(f"{_bought_by()} and not is_suppressed", "people"),
    ),
    **dict.fromkeys(["fairness_metrics_by_age", "price_shifts", "tariff_shifts"], _BY_AGE),
    "limit_checks": Rule(_MEANS, _LIMIT_ROW, _where(_LIMIT_FIGURE, "value", "lower", "upper")),
    "run_rejections": Rule(
        f"Groups and figures that limit_checks would withhold today: those of {_SMALL}.",
        cells=_where(f"kind = 'warning' or {_LIMIT_ROW}", "protected_group")
        + _where(f"kind = 'warning' or ({_LIMIT_ROW} and {_LIMIT_FIGURE})", "value"),
    ),
    "outcome_metrics": Rule(
        f"Rows of {_SMALL}, and of cells with few claims or events.",
        f"""not is_suppressed and {_bought_by()} and exists (from shown_outcomes as shown
            where shown.part = own.basis || '/' || own.product || own.criterion
                and shown.age_band = own.level and shown.protected_group = own.protected_group)""",
    ),
    "decision_metrics": _of_decisions(
        "own.decision", "people", "value", "lower", "upper", "p_value", "weighted_value", "reason"
    ),
    "decision_drivers": _of_decisions("own.decision", "contribution", "lower", "upper"),
    "run_decisions": _of_decisions("own.run_id || own.decision", "people", "value", "lower", "upper"),
    "run_results": Rule(
        _MEANS,
        f"{_counted(_RUN, repr('all'))} or {_NO_RECORDS}",
        _where(
            f"{_counted(_RUN)} or {_NO_RECORDS}", "people", "mean_premium", "mean_level_premium", "ratio_to_reference"
        ),
    ),
    "exposures": Rule(
        "Cells of few people, and ages at which all are of one group.",
        """cell_of(own) in (
            select cell_of(other) from exposures as other group by all having count(distinct protected_group) > 1
        ) and (from_state, cell_of(own), protected_group) in (select place from places_of_many)""",
    ),
    "cohorts": Rule(
        "Cells of few people, shares that would give their number, and cohorts of one group.",
        f"people >= least_people() and {_of_several_groups('cohorts', 'entry_cohort')}",
        _where(
            """not exists (from cohorts as other where other.people < least_people()
                and other.entry_cohort = own.entry_cohort and other.protected_group = own.protected_group
                and other.duration = own.duration)""",
            "prevalence",
            "prevalence_among_living",
        ),
    ),
    "panel_prevalence": Rule(
        "Cells of few visits, and small groups.",
        f"visits >= least_people() * {_HEAVIEST} and protected_group not in ({_SMALL_GROUPS})",
    ),
    "midpoint_rates": Rule(
        "Ages of few people, on bases that use the attribute.", f"{_BLIND} or exposure >= least_people() * {_HEAVIEST}"
    ),
    "actual_vs_expected": Rule(
        f"Rows of {_SMALL}; on bases that use the attribute, levels that may be of few people; "
        "groups' figures by amount, where one has few events.",
        f"""case when dimension in {_OF_GROUPS}
            then {_counted("'people'", "own.level")}
                or (level = 'unknown' and level not in ({_SMALL_GROUPS}))
            else {_BLIND} or exposure >= least_people() * {_MOST_EXPOSURE}
        end""",
        # A sum of few amounts tells whose they are.
        _where(
            f"""dimension not in {_OF_GROUPS} or not exists (from actual_vs_expected as other
                where other.basis = own.basis and other.transition = own.transition and other.dimension = own.dimension
                    and other.actual > 0 and other.actual < least_people() * {_HEAVIEST})""",
            *(f"{name}_by_amount" for name in ("actual", "ratio", "lower", "upper", "credibility")),
        ),
    ),
}
