"""The outside prices that stand alone, read as the audit wants them and checked before it."""

from collections.abc import Iterator, Sequence

import duckdb

from fairterm.audit.copies import attribute_copies
from fairterm.audit.coverage import why_nothing_is_compared
from fairterm.audit.market import Market
from fairterm.core.errors import Problem
from fairterm.experience.chances import by_regression
from fairterm.experience.data import People
from fairterm.experience.groups import Memberships
from fairterm.pipeline.chance_checks import chance_problems
from fairterm.pipeline.checks import reference_problems
from fairterm.pipeline.loading import read_people, rows_of
from fairterm.study.model import Study


def read_outside_markets(study: Study, prices: duckdb.DuckDBPyRelation) -> dict[str, Market]:
    """From `included_prices`, by `population`. Each basis and product has buyers of its own."""
    markets = {}
    found = prices.filter("population is not null").select("encode(product), encode(basis), encode(population)")
    for names in sorted(found.distinct().fetchall()):
        product, basis, population = (name.decode() for name in names)
        own = rows_of(prices, population=population)
        columns = "person_id, protected_group, chances, weight, price, covariates"
        if own.select("issue_age").fetchone() != (None,):
            columns += ", issue_age, 'any' as issue_state"
        buyers = read_people(own.select(columns), study.attribute)
        by_basis = {basis: buyers.frame["price"].to_numpy()}
        markets[population] = Market(product, None, buyers, memberships_of(study, buyers), by_basis)
    return markets


def memberships_of(study: Study, people: People) -> Memberships:
    """Nothing is fitted to these people, so a missing record is inferred only from given chances."""
    if study.protected and study.protected.probabilities:
        return by_regression(people, study.protected)
    return Memberships.as_recorded(people)


def outside_problems(study: Study, markets: Sequence[Market], reference: str) -> Iterator[Problem]:
    for market in markets:
        (basis,), buyers = market.prices, market.buyers
        problems = [
            *reference_problems(study, buyers, reference),
            *attribute_copies(buyers, str(study.attribute), study.audit.controls),
            *chance_problems(study, buyers, "prices"),
        ]
        yield from problems
        reason = why_nothing_is_compared(buyers.frame, market.memberships, reference, study.audit.min_group_size)
        if reason and all(each.action == "noted" for each in problems):
            message = f"The audit of {market.product!r} on {basis!r} compares no groups: {reason}"
            yield Problem(market.product, "empty_audit", message, "noted")
