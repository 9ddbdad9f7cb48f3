"""Learning the transport that moves each group's covariates to the common distribution.

It depends on what the formulas span, and not on how they are written.
"""

import ast
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fairterm.basis.transport import Margin, Transport, age_powers, move_margins, moved_names
from fairterm.core.covariates import Covariates
from fairterm.core.quantiles import quantiles
from fairterm.experience.groups import Labels
from fairterm.formula.design import Part, Term, person_matrix
from fairterm.formula.expressions import Expression, function_name, quote_name
from fairterm.formula.factors import Factor, FactorSyntax, Levels, learn_factor, parse_factor
from fairterm.formula.terms import Formula

_FEWEST_VALUES_IF_CONTINUOUS = 20
# A group's spread and age pattern are drawn toward the pooled ones as if by this many more people.
_SHRINKAGE_PEOPLE = 20.0
_RIDGE = 1e-6
# In rank: the 1% point of Kolmogorov's distribution, and the least misfit that matters in a group of any size.
_MISFIT_BY_CHANCE, _LEAST_MISFIT = 1.63, 0.02
_LEAST_SINGULAR_VALUE = 1e-9
_STEPS_AND_CORNERS = ("abs", "clip", "floor", "maximum", "minimum", "sign")


@dataclass(frozen=True)
class _Split:
    moving: tuple[str, ...]
    staying: tuple[str, ...]

    @classmethod
    def of(cls, term: tuple[str, ...], staying: set[str]) -> "_Split":
        stays = tuple(text for text in term if set(parse_factor(text).argument.variables) <= staying)
        return cls(tuple(text for text in term if text not in stays), stays)


def in_contrasts(formula: Formula, design: Sequence[Term], staying: Iterable[str]) -> Formula:
    """The terms that span the formula's `design` when every category that moves loses its reference level.

    Where `age:area` has a slope for each area, they are `age` and `age:area`.
    """
    terms: dict[frozenset[str], tuple[str, ...]] = {}
    for term in design:
        texts = tuple(part.factor.text for part in term.parts)
        moving = _Split.of(texts, set(staying)).moving
        categories = (part for part in term.parts if _has_reference(part.factor))
        whole = [part.factor.text for part in categories if part.factor.text in moving and 0 in part.columns]
        for dropped in (each for count in range(len(whole) + 1) for each in combinations(whole, count)):
            if rest := tuple(text for text in texts if text not in dropped):
                terms.setdefault(frozenset(rest), rest)
    return Formula(formula.text, tuple(sorted(terms.values(), key=len)))


def learn_transport(
    formulas: Sequence[Formula],
    staying: Iterable[str],
    people: Covariates,
    weights: np.ndarray,
    attribute: str,
    labels: Labels,
    episodes: Covariates | None = None,
) -> Transport:
    """The formulas are `in_contrasts`. Factors of the `staying` variables alone are not moved.

    Later `episodes` may have levels that no entry has.
    """
    moving = [_Split.of(term, set(staying)).moving for formula in formulas for term in formula.terms]
    members = labels.corrected() * weights[:, None]
    shares = members.sum(axis=0) / members.sum()
    margins = [_learn_margin(name, people, members, shares) for name in _continuous(moving, set(staying), people)]
    margins = [margin for margin in margins if _differs_in_shape(margin, members)]
    people = move_margins(margins, people, labels.codes)
    if episodes is not None:
        episodes = move_margins(margins, episodes, Labels.read(episodes, attribute, labels.groups).codes)
    terms = _contrast_terms(moving, episodes or people)
    columns = person_matrix(terms, people)
    ages = None
    if "issue_age" in people.columns:
        youngest, oldest = np.quantile(people.numbers("issue_age"), [0.005, 0.995])
        ages = (youngest, oldest) if youngest < oldest else None

    into, back = _standard_axes(person_matrix(terms, episodes) if episodes else columns)
    counts = members / weights.mean()
    means, residuals = _group_means(columns, age_powers(people, ages), counts)
    maps = _maps_to_barycentre(_group_covariances([each @ into for each in residuals], counts), shares)
    return Transport(
        attribute=attribute,
        groups=labels.groups,
        margins=margins,
        terms=terms,
        ages=ages,
        means=means,
        common=np.tensordot(shares, means, 1),
        maps=np.eye(len(into)) + into @ (maps - np.eye(len(back))) @ back,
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
    # A moved column bears the penalty of the one that it came from.
    stand_ins = tuple(
        (quote_name(name), curve)
        for term in transport.terms
        if any(part.factor.syntax.is_penalised for part in term.parts)
        for name, curve in zip(moved_names(term), term.curves({}), strict=True)
    )
    return Formula(formula.text, tuple(terms), stand_ins=stand_ins)


def _contrast_terms(terms: list[tuple[str, ...]], people: Covariates) -> tuple[Term, ...]:
    parts = {}
    for text in dict.fromkeys(text for term in terms for text in term):
        factor = learn_factor(text, people, np.ones(len(people), int))
        columns = range(1 if _has_reference(factor) else 0, len(factor.encoding.suffixes()))
        parts[text] = Part(factor=factor, label=factor.syntax.name, columns=tuple(columns))
    distinct = {frozenset(term): term for term in sorted(terms, key=len) if term}
    return tuple(Term(parts=tuple(parts[text] for text in term)) for term in distinct.values())


def _has_reference(factor: Factor) -> bool:
    return isinstance(factor.encoding, Levels) and not factor.syntax.is_shrunk


def _read_at_values(factor: FactorSyntax) -> set[str]:
    """A number that is a code, or that has a step or a corner at some value, must keep its exact values."""
    if factor.encoder in ("C", "cut") or (factor.encoder == "bs" and getattr(factor.options, "degree", None) == 1):
        return set(factor.argument.variables)
    return {
        name
        for node in ast.walk(factor.argument.tree)
        if isinstance(node, ast.Compare) or (isinstance(node, ast.Call) and function_name(node) in _STEPS_AND_CORNERS)
        for name in Expression(node, factor.text).variables
    }


def _continuous(terms: list[tuple[str, ...]], staying: set[str], people: Covariates) -> list[str]:
    factors = [parse_factor(text) for term in terms for text in term]
    exact = {name for factor in factors for name in _read_at_values(factor)}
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


def _differs_in_shape(margin: Margin, members: np.ndarray) -> bool:
    """Whether a shift and a scale fail to bring some group to the common quantiles.

    Where they suffice, the linear transport makes them, without the noise of a group's extreme quantiles.
    """
    levels = np.linspace(0, 1, len(margin.common))
    inner = np.abs(levels - 0.5) < 0.451
    sizes, common = members.sum(axis=0) ** 2 / (members**2).sum(axis=0), margin.common - margin.common[inner].mean()
    for own, size in zip(margin.by_group[:, inner], sizes, strict=True):
        scaled = (own - own.mean()) * (common[inner].std() / own.std() if np.ptp(own) else 0)
        lowest, highest = np.array([common.searchsorted(scaled), common.searchsorted(scaled, "right")]) / len(common)
        misfit = np.maximum(lowest - levels[inner], levels[inner] - highest).max()
        if misfit > max(_MISFIT_BY_CHANCE / np.sqrt(size), _LEAST_MISFIT):
            return True
    return False


def _standard_axes(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Into uncorrelated columns of unit variance, and back. Columns that repeat others add no axis."""
    varies = np.ptp(columns, axis=0) > 0
    scale = np.where(varies, columns.std(axis=0), 1.0)
    standard = (columns - columns.mean(axis=0)) * varies / (scale * np.sqrt(len(columns)))
    _, sizes, axes = np.linalg.svd(np.linalg.qr(standard, mode="r"), full_matrices=False)
    sizes, axes = sizes[sizes > _LEAST_SINGULAR_VALUE, None], axes[sizes > _LEAST_SINGULAR_VALUE]
    return (axes / sizes / scale).T, axes * sizes * scale


def _group_means(columns: np.ndarray, powers: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each group's regression of the columns on the powers of age, and its members' residuals."""
    grams = np.array([(powers.T * weights) @ powers for weights in members.T])
    crosses = np.array([(powers.T * weights) @ columns for weights in members.T])
    pooled = np.linalg.lstsq(grams.sum(axis=0), crosses.sum(axis=0), rcond=None)[0]
    pull = np.diag([0.0, *[_SHRINKAGE_PEOPLE / 3] * (powers.shape[1] - 1)])
    means = np.linalg.solve(grams + pull, crosses + pull @ pooled)
    return means, [columns[own] - powers[own] @ mean for own, mean in zip(members.T > 0, means, strict=True)]


def _group_covariances(residuals: list[np.ndarray], members: np.ndarray) -> np.ndarray:
    scatters = np.array([(own.T * each[each > 0]) @ own for own, each in zip(residuals, members.T, strict=True)])
    sizes, pooled = members.sum(axis=0)[:, None, None], scatters.sum(axis=0) / members.sum()
    return (scatters + _SHRINKAGE_PEOPLE * pooled) / (sizes + _SHRINKAGE_PEOPLE) + _RIDGE * np.eye(len(pooled))


def _maps_to_barycentre(covariances: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Distance is measured by the pooled covariance, which no linear change of the columns alters."""
    from ot.gaussian import bures_wasserstein_barycenter, bures_wasserstein_mapping

    if not covariances.size:
        return covariances
    back = np.linalg.cholesky(np.tensordot(shares, covariances, 1)).T
    into, origin = np.linalg.inv(back), np.zeros(len(back))
    white = into.T @ covariances @ into
    _, middle = bures_wasserstein_barycenter(np.zeros((len(shares), len(back))), white, shares)
    return into @ np.array([bures_wasserstein_mapping(origin, origin, each, middle)[0] for each in white]) @ back
