"""The `pools` section: pooled annuities."""

from collections.abc import Iterator
from math import inf
from typing import TYPE_CHECKING, Annotated, Literal

import yaml
from pydantic import Field

from fairterm.core.clock import TIME_IN_STATE
from fairterm.core.labels import RESERVED_NAMES
from fairterm.formula.factors import parse_factor
from fairterm.study.base import Age, Name, Section, YearlyRate, unknown
from fairterm.study.bases import BasisSettings

if TYPE_CHECKING:
    from fairterm.study.model import Study

# A pool pays yearly benefits by state, and has no use for other terms.
_PRODUCT_KEYS = {
    "benefits",
    "interest",
    "max_age",
    "closure",
    "issue_states",
    "min_issue_age",
    "max_issue_age",
    "condition",
    "outside_range",
}
COUNTS_BY_STATE = "depends on time in state, but a pool counts its members by state alone."
_MOST_PATH_CELLS = 20_000_000


class Returns(Section):
    """Lognormal, with this mean and standard deviation. The mean defaults to the product's interest."""

    mean: YearlyRate | None = None
    volatility: float = Field(0, ge=0, lt=1)


class Pool(Section):
    product: Name
    basis: Name
    experience: Name | None = None
    age: Age
    year: int | None = Field(None, ge=1800, le=2500)
    profile: dict[Name, Name] = {}
    members: dict[Name, Annotated[int, Field(ge=0, le=10**9)]]
    rule: Literal["matrix", "proportional"] = "matrix"
    on_failure: Literal["proportional", "close"] = "proportional"
    min_members: int = Field(1, ge=1)
    returns: Returns = Returns()
    floor: float = Field(0.8, gt=0, le=1)
    paths: int = Field(1000, ge=1, le=1_000_000)
    kept_paths: int = Field(20, ge=0, le=10_000)


def pool_faults(study: "Study") -> Iterator[str]:
    for name, pool in study.pools.items():
        key, bases = f"pools.{name}", list(dict.fromkeys([pool.basis, pool.experience or pool.basis]))
        names = [
            *unknown(f"{key}.product", [pool.product], list(study.products), "products"),
            *unknown(key, bases, list(study.bases), "bases"),
        ]
        yield from names or (f"{key}{fault}" for fault in _faults(study, pool, bases))


def _untimed_remedy(study: "Study", method: str) -> str:
    if untimed := [name for name, basis in study.fitted_bases.items() if not study.timed_states(basis)]:
        return f"Choose one that does not, such as {untimed[0]!r}."
    overrides: dict[str, dict[str, str]] = {}
    for origin, target in study.transition_list:
        terms = study.formula_for(BasisSettings(method=method), (origin, target)).terms
        kept = [
            each for each in terms if not any(TIME_IN_STATE.name in parse_factor(t).argument.variables for t in each)
        ]
        if len(kept) < len(terms):
            overrides.setdefault(origin, {})[target] = " + ".join(map(":".join, kept)) or "1"
    added = {"for_pools": {"method": method, "overrides": overrides}}
    # To list any basis is to lose the default ones.
    if all(name == basis.method and basis == BasisSettings(method=name) for name, basis in study.bases.items()):
        listed = {name: {"method": name} for name in study.bases} | added
        return f"Give it the basis `for_pools` of bases: {_in_one_line(listed)}"
    return f"Give it a basis without that clock, by adding to `bases` the line {_in_one_line(added)[1:-1]}"


def _in_one_line(settings: object) -> str:
    return str(
        yaml.safe_dump(settings, default_flow_style=True, sort_keys=False, allow_unicode=True, width=inf)
    ).strip()


def _faults(study: "Study", pool: Pool, bases: list[str]) -> Iterator[str]:
    product = study.products[pool.product]
    paying = [state for state in study.states if product.benefits.get(state)]
    states = [state for state in study.states if state in (*study.living_states, *paying) and state != study.dead]
    for term in sorted(product.model_dump(exclude_defaults=True).keys() - _PRODUCT_KEYS):
        yield (
            f".product: a pool cannot honour `{term}` of {pool.product!r}."
            " Give it a product with yearly benefits alone."
        )
    if study.dead in paying:
        yield f".product: {pool.product!r} pays in the state {study.dead!r}, but a pool shares among the living."
    for basis in (name for name in bases if study.bases[name].rebalance or study.bases[name].method == "price_parity"):
        yield f": the basis {basis!r} adjusts premiums, while a pool needs rates. Choose another."
    for basis in (name for name in bases if name in study.fitted_bases and study.timed_states(study.bases[name])):
        yield f": the basis {basis!r} {COUNTS_BY_STATE} {_untimed_remedy(study, study.bases[basis].method)}"
    yield from unknown(".members", pool.members, states)
    if sum(pool.members.values()) < pool.min_members:
        yield f".members: there are {sum(pool.members.values())}, fewer than `min_members`. Add some."
    if pool.age >= product.max_age:
        yield f".age: {pool.age} leaves no year before the product's `max_age` of {product.max_age}. Lower it."
    elif not product.min_issue_age <= pool.age <= product.oldest_issue_age:
        yield (
            f".age: {pool.age} is outside `min_issue_age` and `max_issue_age` of {pool.product!r},"
            f" {product.min_issue_age} to {product.oldest_issue_age}. Change the age or the product."
        )
    for state in (each for each in states if pool.members.get(each) and each not in (product.issue_states or states)):
        yield f".members: {state!r} is not among the `issue_states` of {pool.product!r}. Add it, or take them out."
    for name in (each for each in pool.profile if each in (*study.clocks.names, *RESERVED_NAMES)):
        yield f".profile: {name!r} is not a covariate. Take it out; the pool has its own `age`, `year` and `members`."
    if pool.rule == "matrix" and (unpaid := [state for state in states if state not in paying]):
        yield f".rule: `matrix` needs a benefit in every state, and {unpaid[0]!r} has none. Use `proportional`."
    if pool.paths * len(states) ** 2 > _MOST_PATH_CELLS:
        yield f".paths: the limit with {len(states)} states is {_MOST_PATH_CELLS // len(states) ** 2:,}."
