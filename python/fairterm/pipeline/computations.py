"""Computations that fill several tables. Each table has its own node, which takes it with `one_table`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import chain

import pyarrow as pa

from fairterm.audit.comparison import comparison_tables, rating_factors
from fairterm.audit.figures import audit_tables
from fairterm.audit.market import Market
from fairterm.core.labels import Population
from fairterm.estimation.groups import GroupEstimates
from fairterm.estimation.mortality.tables import MortalityStudy, estimate_tables, load_fitted
from fairterm.experience import durations
from fairterm.experience.chances import as_given
from fairterm.experience.data import Experience
from fairterm.pipeline.engines import engine_of
from fairterm.pipeline.loading import grid_of, read_slices
from fairterm.pipeline.nodes import (
    Relation,
    by_population,
    load_adjustments,
    load_bases,
    load_buyers,
    load_experiences,
    load_history_bases,
    load_outside_markets,
    load_policies,
    load_priced,
    load_pricings,
    load_reference,
    load_study,
)
from fairterm.pipeline.prices import read_best_estimates, read_markets
from fairterm.study.model import Study
from fairterm.valuation.pools.tables import pool_tables
from fairterm.valuation.premiums import Pricing
from fairterm.valuation.reserves import reserve_tables


def compare_events(
    resolved: Relation,
    people: Relation,
    policies: Relation,
    rows: Relation,
    expected: Relation,
    cells: Relation,
    bases: Relation,
) -> dict[str, pa.Table]:
    study = load_study(resolved)
    experiences = load_experiences(study, people, expected if study.is_panel else rows, policies, cells=cells)
    return comparison_tables(study, load_bases(bases), experiences, _durations(study, experiences[0], rows))


def _durations(study: Study, experience: Experience, rows: Relation) -> list[durations.Durations]:
    if not study.inputs.has_individuals or not len(experience.people):
        return []
    if study.is_panel:
        return durations.of_expected_rows(experience)
    slices = read_slices(study, rows, grid_of(study.rate_clock, rows, None))
    if study.inputs.observations:
        return durations.of_midpoints(experience, slices)
    return durations.of_exact_times(experience, slices)


def price_buyers(
    resolved: Relation,
    people: Relation,
    applicants: Relation,
    declined: Relation,
    bases: Relation,
    adjustments: Relation,
) -> dict[str, pa.Table]:
    study = load_study(resolved)

    def pricings() -> list[Pricing]:
        buyers = load_buyers(study, load_priced(study, people, applicants), declined)
        return load_pricings(study, bases, adjustments, buyers)

    return engine_of(study).price(load_history_bases(bases), load_adjustments(adjustments), pricings)


def value_reserves(
    resolved: Relation, people: Relation, applicants: Relation, declined: Relation, bases: Relation
) -> dict[str, pa.Table]:
    study = load_study(resolved)
    priced = load_priced(study, people, applicants)
    return reserve_tables(study, load_bases(bases), priced, load_buyers(study, priced, declined))


def own_markets(
    study: Study,
    prices: Relation,
    chances: Relation,
    people: Relation,
    applicants: Relation,
    policies: Relation,
    rows: Relation,
) -> Iterator[Market]:
    """Of the study's own products, with what the error of any inferred groups depends on."""
    candidates = by_population(load_priced(study, people, applicants), load_policies(study, policies))
    markets = (
        read_markets(prices, chances, candidates, bool(study.protected.privacy or study.protected.probabilities))
        if study.protected
        else ()
    )

    @cache
    def estimates(population: Population | None) -> GroupEstimates:
        histories, of_policies = load_experiences(study, people, rows.limit(0), policies)
        return GroupEstimates(study, of_policies if population == "policies" else histories)

    def with_fit(market: Market) -> Market:
        if study.protected and study.protected.probabilities:
            given = as_given(market.buyers, study.protected)
            return replace(market, memberships=market.memberships.with_given(given))
        if not market.memberships.is_inferred:
            return market
        were_fitted = market.population == "policies" or study.inputs.applicants is None
        memberships = estimates(market.population).with_fit(market.memberships, market.buyers, were_fitted)
        return replace(market, memberships=memberships)

    return map(with_fit, markets)


def audit_prices(
    resolved: Relation,
    prices: Relation,
    chances: Relation,
    groups: Relation,
    best_estimates: Relation,
    people: Relation,
    applicants: Relation,
    policies: Relation,
    rows: Relation,
    bases: Relation,
    outside: Relation,
) -> dict[str, pa.Table]:
    """Of the people and policies it reads only the covariates, and of the bases only which covariates they rate."""
    study = load_study(resolved)
    return audit_tables(
        study,
        chain(
            own_markets(study, prices, chances, people, applicants, policies, rows),
            load_outside_markets(study, outside).values(),
        ),
        load_reference(groups),
        partial(rating_factors, load_bases(bases), study.attribute),
        partial(read_best_estimates, study, best_estimates),
    )


def simulate_pools(resolved: Relation, people: Relation, applicants: Relation, bases: Relation) -> dict[str, pa.Table]:
    study = load_study(resolved)
    return pool_tables(study, load_history_bases(bases), load_priced(study, people.limit(1), applicants.limit(1)))


def estimate_mortality(resolved: Relation, cells: Relation, stored: Relation) -> dict[str, pa.Table]:
    study = load_study(resolved)
    return estimate_tables(MortalityStudy.load(study.mortality, study.seed, cells), load_fitted(stored))
