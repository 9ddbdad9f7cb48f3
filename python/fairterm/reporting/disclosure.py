"""What each published table may show outside the warehouse, so that no one's protected attribute can be read from it.

A rule is a query on the table, or None to leave the table out. `$least` is the least size of a group that is shown.
"""

from fairterm.warehouse.connections import WORKING

_BLIND = "basis in (select basis from bases where not uses_attribute_at_quote)"
_LARGE_GROUP = (
    "protected_group in (select protected_group from protected_groups where"
    " greatest(people, people_to_price) >= $least)"
)
_LARGE_PORTFOLIO = f"""{_BLIND} or product in (
    select product from fairness_groups group by basis, product having sum(people) >= $least
)"""
# Where one group is withheld, the figure of all together would give it away.
_WITHOUT_TOTAL = (
    "qualify not (protected_group = 'all' and bool_or(is_suppressed) over (partition by basis, product, age_band))"
)

_AS_THEY_ARE = """
    study_settings input_problems input_rows run_history run_inputs coefficients fit_statistics likelihood_contributions
    network_fits declined rate_cards state_occupancy expected_years frontier limit_checks proxies gap_drivers
    midpoint_rates attribute_noise frailty_path frailty_loadings trend_comparison
    pool_summary pool_credits pool_values pool_risk pool_paths pool_accounts
    factor_errors factor_error_breakdown factor_frontier factor_loadings factor_values mortality_rates annuity_values
"""
_OF_PORTFOLIOS = ("cash_flows", "sensitivities", "premium_intervals", "midpoint_premiums", "noise_sensitivity")

RULES: dict[str, str | None] = {
    **{name: f"from {name}" for name in _AS_THEY_ARE.split()},
    **{name: f"from {name} where {_LARGE_PORTFOLIO}" for name in _OF_PORTFOLIOS},
    # Joined to the totals by group, a person's own history can single out that person's group.
    **dict.fromkeys(["spells", "person_periods", "expected_periods"]),
    "premiums": f"from premiums where {_BLIND}",
    "claim_prices": f"from claim_prices where {_BLIND}",
    "reserves": f"from reserves where kind = 'profile' or {_BLIND}",
    # Definitions hold each group's quantiles, whose ends are single people's values.
    "bases": "select * replace (null::varchar as definition, null::varchar as claims_definition) from bases",
    "price_adjustments": "select * replace (null::varchar as definition) from price_adjustments",
    "basis_weights": f"from basis_weights where {_LARGE_GROUP}",
    "protected_groups": """
        select * replace (
            case when people not between 1 and $least - 1 then people end as people,
            case when people_to_price not between 1 and $least - 1 then people_to_price end as people_to_price
        ) from protected_groups
    """,
    **{
        name: f"select * replace (case when not is_suppressed then people end as people) from {name}"
        for name in ("fairness_metrics", "fairness_metrics_by_age")
    },
    "fairness_groups": """
        select * replace (
            case when people >= $least then people end as people,
            case when not is_suppressed then inferred_people end as inferred_people
        ) from fairness_groups
    """,
    "price_shifts": (
        f"select * replace (case when not is_suppressed then people end as people) from price_shifts {_WITHOUT_TOTAL}"
    ),
    "run_results": "select * replace (case when people >= $least then people end as people) from run_results",
    "cohorts": "from cohorts where people >= $least",
    "panel_prevalence": "from panel_prevalence where visits >= $least",
    "exposures": f"""
        from exposures semi join (
            select from_state, to_state, age, protected_group
            from person_periods join {WORKING}.included_people using (person_id)
            group by all having count(distinct person_id) >= $least
        ) using (from_state, to_state, age, protected_group)
    """,
    "actual_vs_expected": """
        from actual_vs_expected
        where dimension not like '%\\_group' escape '\\'
            or level in (select protected_group from protected_groups where people >= $least)
    """,
}
