"""Expected present values, by backward recursion over ages with people as the vector axis."""

from collections.abc import Callable, Sequence

import numpy as np

from fairterm import limits
from fairterm.errors import InputError
from fairterm.formula.covariates import Covariates, Rows
from fairterm.labels import transition_label
from fairterm.pricing.markov import Graph, expect
from fairterm.rates.basis import Basis
from fairterm.study.model import Study, Transition
from fairterm.study.sections import Product

# People whose covariates are encoded at a time.
BLOCK_PEOPLE = 50_000
# Entries of Q that are worked on at a time: few enough to stay in the processor's cache.
_CACHED_CELLS = 12_000

RatesAt = Callable[[int, Rows], np.ndarray]


def checked_rates(basis: Basis, transitions: Sequence[Transition], people: Covariates, ages: Sequence[int]) -> RatesAt:
    """Rates by transition and person at an age. An absent or runaway rate is an error, never a price."""
    schedules = [basis.schedule(transition, people, ages) for transition in transitions]

    def rates_at(age: int, rows: Rows) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            rates = np.array([schedule(age, rows) for schedule in schedules])
        if rates.max(initial=0) <= limits.RATE_PER_YEAR:
            return rates
        index, position = np.argwhere(~(rates <= limits.RATE_PER_YEAR))[0]
        place = (
            f"{transition_label(transitions[index])} at age {age} for {people.noun} {people.ids[rows][int(position)]!r}"
        )
        if np.isnan(rates[index, position]):
            raise InputError(f"basis {basis.name!r} has no rate of {place}. Add that age, or narrow the ages priced.")
        raise InputError(
            f"basis {basis.name!r} gives {place} a rate of {rates[index, position]:.3g} a year, above the limit of "
            f"{limits.RATE_PER_YEAR:,}. Check that person's covariates and their units, and how the formula "
            "extrapolates to that age."
        )

    return rates_at


def present_values(
    study: Study, basis: Basis, product: Product, people: Covariates, issue_ages: np.ndarray, issue_states: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each person, the value of the benefits, and that of 1 a year while premiums are due.

    `issue_ages` are whole and at most the product's `max_age`; `issue_states` are positions among the living states.
    """
    graph, values = Graph.of(study), np.empty((2, len(people)))
    by_age, chunk = np.argsort(issue_ages, kind="stable"), max(_CACHED_CELLS // graph.living**2, 64)
    for start in range(0, len(people), BLOCK_PEOPLE):
        block = by_age[start : start + BLOCK_PEOPLE]
        ages = range(issue_ages[block[0]], product.max_age)
        rates_at = checked_rates(basis, study.transition_list, people[block], ages)
        for first in range(0, len(block), chunk):
            chosen = block[first : first + chunk]
            by_state = _recurse(study, graph, product, rates_at, first, issue_ages[chosen])
            values[:, chosen] = by_state[:, issue_states[chosen], np.arange(len(chosen))]
    # Rounding can leave a value that is truly zero just below it.
    return np.maximum(values[0], 0), np.maximum(values[1], 0)


def _recurse(
    study: Study, graph: Graph, product: Product, rates_at: RatesAt, first: int, issue_ages: np.ndarray
) -> np.ndarray:
    """Values at issue by quantity, state and person, for the schedule's rows from `first`, in order of issue age."""
    premium_states = product.premium_states or study.states[:1]
    payments = np.array([[product.benefits.get(state, 0), state in premium_states] for state in study.states], float).T
    is_dead = np.array([state == study.dead for state in study.states])
    death_benefit, discount = np.array([[product.death_benefit], [0]]), 1 / (1 + product.interest)
    # An absorbing state without a benefit, such as a lapse, has ended the cover.
    is_covered = ((np.arange(graph.states) < graph.living) | (payments[0] > 0)) & ~is_dead

    last_year = payments + discount * death_benefit * is_covered
    living = np.repeat(last_year[:, : graph.living, None], len(issue_ages), axis=2)
    absorbed = last_year[:, graph.living :]
    for age in range(product.max_age - 1, issue_ages[0] - 1, -1):
        insured = int(np.searchsorted(issue_ages, age, side="right"))
        generator = graph.generator(rates_at(age, slice(first, first + insured)))
        a_year_on = expect(generator, living[..., :insured], absorbed + death_benefit * is_dead[graph.living :])
        living[..., :insured] = payments[:, : graph.living, None] + discount * a_year_on
        absorbed = payments[:, graph.living :] + discount * absorbed
    return living
