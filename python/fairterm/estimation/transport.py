"""Learning the transport that moves each group's covariates to the common distribution."""

import ast
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fairterm.basis.transport import Margin, Transport, age_powers, move_margins, moved_names
from fairterm.core.covariates import Covariates
from fairterm.core.quantiles import quantiles
from fairterm.experience.groups import Labels
from fairterm.formula.design import learn_person_design, person_matrix
from fairterm.formula.expressions import quote_name
from fairterm.formula.factors import parse_factor
from fairterm.formula.terms import Formula

_FEWEST_VALUES_IF_CONTINUOUS = 20
# A group's spread and age pattern are drawn toward the pooled ones as if by this many more people.
_SHRINKAGE_PEOPLE = 20.0
_RIDGE = 1e-6


@dataclass(frozen=True)
class _Split:
    moving: tuple[str, ...]
    staying: tuple[str, ...]

    @classmethod
    def of(cls, term: tuple[str, ...], staying: set[str]) -> "_Split":
        stays = tuple(text for text in term if set(parse_factor(text).argument.variables) <= staying)
        return cls(tuple(text for text in term if text not in stays), stays)


def learn_transport(
    formulas: Sequence[Formula],
    staying: Iterable[str],
    people: Covariates,
    weights: np.ndarray,
    attribute: str,
    labels: Labels,
    episodes: Covariates | None = None,
) -> Transport:
    """Factors of the `staying` variables alone are not moved. Later `episodes` may have levels that no entry has."""
    from ot.gaussian import bures_wasserstein_barycenter, bures_wasserstein_mapping

    moving = [_Split.of(term, set(staying)).moving for formula in formulas for term in formula.terms]
    members = labels.corrected() * weights[:, None]
    shares = members.sum(axis=0) / members.sum()
    margins = [_learn_margin(name, people, members, shares) for name in _continuous(moving, set(staying), people)]
    people = move_margins(margins, people, labels.codes)
    if episodes is not None:
        episodes = move_margins(margins, episodes, Labels.read(episodes, attribute, labels.groups).codes)
    terms = learn_person_design(moving, episodes or people)[1:]
    columns = person_matrix(terms, people)
    ages = None
    if "issue_age" in people.columns:
        youngest, oldest = np.quantile(people.numbers("issue_age"), [0.005, 0.995])
        ages = (youngest, oldest) if youngest < oldest else None

    scale = np.where(columns.std(axis=0) > 0, columns.std(axis=0), 1.0)
    means, covariances = _group_moments(columns / scale, age_powers(people, ages), members / weights.mean())
    maps = covariances
    if len(scale):
        origin = np.zeros(len(scale))
        _, middle = bures_wasserstein_barycenter(np.zeros((len(shares), len(scale))), covariances, shares)
        maps = np.array([bures_wasserstein_mapping(origin, origin, each, middle)[0] for each in covariances])
    return Transport(
        attribute=attribute,
        groups=labels.groups,
        margins=margins,
        terms=terms,
        ages=ages,
        means=means * scale,
        common=np.tensordot(shares, means, 1) * scale,
        maps=maps / scale[:, None] * scale,
    )


def on_moved_columns(formula: Formula, transport: Transport, staying: Iterable[str]) -> Formula:
    moved = {frozenset(part.factor.text for part in term.parts): moved_names(term) for term in transport.terms}
    terms = []
    for term in formula.terms:
        split = _Split.of(term, set(staying))
        if split.moving:
            terms += [(quote_name(name), *split.staying) for name in moved[frozenset(split.moving)]]
        else:
            terms.append(split.staying)
    return Formula(formula.text, tuple(terms))


def _continuous(terms: list[tuple[str, ...]], staying: set[str], people: Covariates) -> list[str]:
    factors = [parse_factor(text) for term in terms for text in term]
    # A number that is a code, or that is compared with a value, must keep its exact values.
    exact = {
        name
        for factor in factors
        if factor.encoder == "C" or any(isinstance(node, ast.Compare) for node in ast.walk(factor.argument.tree))
        for name in factor.argument.variables
    }
    names = dict.fromkeys(name for factor in factors for name in factor.argument.variables)
    numbers = {name: column for name in names if isinstance(column := people.columns[name], np.ndarray)}
    return [
        name
        for name, column in numbers.items()
        if name not in exact | staying and len(np.unique(column)) >= _FEWEST_VALUES_IF_CONTINUOUS
    ]


def _learn_margin(name: str, people: Covariates, members: np.ndarray, shares: np.ndarray) -> Margin:
    by_group = np.array([quantiles(people.numbers(name), weights) for weights in members.T])
    return Margin(covariate=name, by_group=by_group, common=shares @ by_group)


def _group_moments(columns: np.ndarray, powers: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each group's regression of the columns on the powers of age, and the covariance about it."""
    grams = np.array([(powers.T * weights) @ powers for weights in members.T])
    crosses = np.array([(powers.T * weights) @ columns for weights in members.T])
    pooled = np.linalg.lstsq(grams.sum(axis=0), crosses.sum(axis=0), rcond=None)[0]
    pull = np.diag([0.0, *[_SHRINKAGE_PEOPLE / 3] * (powers.shape[1] - 1)])
    means = np.linalg.solve(grams + pull, crosses + pull @ pooled)
    scatters = []
    for weights, mean in zip(members.T, means, strict=True):
        own = weights > 0
        residuals = columns[own] - powers[own] @ mean
        scatters.append((residuals.T * weights[own]) @ residuals)
    sizes, pooled_covariance = members.sum(axis=0)[:, None, None], np.sum(scatters, axis=0) / members.sum()
    covariances = (np.array(scatters) + _SHRINKAGE_PEOPLE * pooled_covariance) / (sizes + _SHRINKAGE_PEOPLE)
    return means, covariances + _RIDGE * np.eye(columns.shape[1])
