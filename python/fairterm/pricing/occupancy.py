"""Where a chosen profile will be at each age, and for how long."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
import pyarrow as pa
from scipy.linalg import expm

from fairterm.errors import InputError, listing, suggestion
from fairterm.experience.data import People
from fairterm.formula.covariates import Categories, Column, Covariates
from fairterm.labels import UNKNOWN_GROUP
from fairterm.pricing.markov import Graph
from fairterm.pricing.valuation import checked_rates
from fairterm.rates.basis import Basis
from fairterm.rows import arrow_table
from fairterm.study.model import Study

_SCHEMA = {
    "basis": pa.string(),
    "profile": pa.string(),
    "age": pa.int32(),
    "state": pa.string(),
    "probability": pa.float64(),
    "years": pa.float64(),
}


def profile_covariates(study: Study, name: str, people: People) -> Covariates:
    """The profile as one person. Each covariate is a number or a label as it is among `people`, if there are any."""
    known = people.covariates.columns if len(people) else {}
    columns: dict[str, Column] = {}
    for covariate, value in study.profiles[name].covariates.items():
        if known and covariate not in known:
            hint = suggestion(covariate, known) or f" It uses {listing(sorted(known.keys() - {'_'})) or 'none'}."
            raise InputError(f"profiles.{name}.covariates: the study does not use {covariate!r}.{hint}")
        number = pl.Series([value]).cast(pl.Float64, strict=False)[0]
        if number is None or covariate == study.attribute or isinstance(known.get(covariate), Categories):
            is_unknown = covariate == study.attribute and value == UNKNOWN_GROUP
            columns[covariate] = Categories(np.array([-1 if is_unknown else 0]), (value,))
        else:
            columns[covariate] = np.array([number])
    return Covariates(pl.Series([name]), columns, "profile")


def occupancy_table(study: Study, bases: Sequence[Basis], people: People) -> pa.Table:
    return arrow_table(
        _SCHEMA,
        (
            (basis.name, name, age, *cell)
            for basis in bases
            for name in study.profiles
            for age, chances, years in _project(study, basis, name, people)
            for cell in zip(study.states, chances, years, strict=True)
        ),
    )


def _project(study: Study, basis: Basis, name: str, people: People) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """At each birthday, the chance of each state and the time expected in it before the next."""
    profile, graph = study.profiles[name], Graph.of(study)
    ages = range(profile.issue_age, profile.max_age + 1)
    rates_at = checked_rates(basis, study.transition_list, profile_covariates(study, name, people), ages)
    chances = np.eye(graph.states)[study.states.index(profile.issue_state or study.states[0])]
    # The exponential of [[Q, I], [0, 0]] holds exp(Q) beside its integral over the year.
    augmented = np.eye(2 * graph.states, k=graph.states)
    for age in ages:
        augmented[: graph.living, : graph.states] = graph.generator(rates_at(age, slice(None)))[:, :, 0]
        a_year_on, years = np.split(np.maximum(chances @ expm(augmented)[: graph.states], 0), 2)
        yield age, chances, years
        chances = a_year_on
