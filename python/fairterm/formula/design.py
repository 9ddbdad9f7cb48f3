"""A frozen design: each term's columns are products of person columns and age columns, which are kept apart."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from math import prod

import numpy as np

from fairterm.core import limits
from fairterm.core.clock import Axis, Clock, Grid
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError
from fairterm.core.frozen import Frozen
from fairterm.formula.contrasts import Contrasts
from fairterm.formula.factors import Factor, FactorSyntax, Levels, learn_factor
from fairterm.formula.smooth import Curve, Smooth
from fairterm.formula.terms import Formula


class Part(Frozen):
    """A factor within a term, with those of its columns that the term uses."""

    factor: Factor
    label: str
    columns: tuple[int, ...]

    def names(self) -> list[str]:
        suffixes = self.factor.encoding.suffixes()
        is_contrast = isinstance(self.factor.encoding, Levels) and len(self.columns) < len(suffixes)
        chosen = [suffixes[column] for column in self.columns]
        return [self.label + (f"[T.{suffix[1:]}" if is_contrast else suffix) for suffix in chosen]

    def curves(self) -> list[Curve]:
        """For each column. Each level of an ordinary category has a curve of its own."""
        encoding = self.factor.encoding
        if isinstance(encoding, Smooth):
            return [Curve(self.label, ((self.label, weight),)) for weight in encoding.roughness]
        if self.factor.syntax.is_shrunk:
            return [Curve(self.label, ((self.label, 1.0),))] * len(self.columns)
        return list(map(Curve, self.names() if isinstance(encoding, Levels) else [self.label] * len(self.columns)))


class Term(Frozen):
    """A product of parts; the intercept has none. Columns run over the person parts first, then the age parts."""

    parts: tuple[Part, ...] = ()

    @property
    def person_parts(self) -> list[Part]:
        return [part for part in self.parts if not part.factor.on_clock]

    @property
    def clock_parts(self) -> list[Part]:
        return [part for part in self.parts if part.factor.on_clock]

    @property
    def width(self) -> int:
        return prod(len(part.columns) for part in self.parts)

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for part in self.parts for name in part.factor.syntax.argument.variables))

    def names(self) -> list[str]:
        laid_out = self.person_parts + self.clock_parts
        as_written = [laid_out.index(part) for part in self.parts]
        combinations = product(*(part.names() for part in laid_out))
        return [":".join(names[position] for position in as_written) or "Intercept" for names in combinations]

    def curves(self, stand_ins: Mapping[str, Curve]) -> list[Curve]:
        """For each column. It bears the penalties of all its parts."""
        of_parts = [
            [stand_ins[part.factor.text]] if part.factor.text in stand_ins else part.curves()
            for part in self.person_parts + self.clock_parts
        ]
        as_written = [(self.person_parts + self.clock_parts).index(part) for part in self.parts]
        return [
            Curve(
                ":".join(each[place].label for place in as_written), tuple(own for of in each for own in of.penalties)
            )
            for each in product(*of_parts)
        ]

    def by_lookup(self, people: Covariates, coefficients: np.ndarray) -> np.ndarray | None:
        """Each person's value of the term, if it is one category and so needs no columns."""
        if len(self.parts) != 1 or not self.person_parts:
            return None
        (part,) = self.parts
        if not isinstance(part.factor.encoding, Levels):
            return None
        by_level = np.zeros(len(part.factor.encoding.levels))
        by_level[list(part.columns)] = coefficients
        return by_level.take(part.factor.codes(people))

    def block(self, people: Covariates, clock: Covariates) -> "Block":
        return Block(_row_products(self.person_parts, people), _row_products(self.clock_parts, clock))


@dataclass(frozen=True)
class Block:
    """Design columns whose value for person k in clock cell c is person[k, i] * clock[c, j]. None stands for ones."""

    person: np.ndarray | None
    clock: np.ndarray | None

    @property
    def shape(self) -> tuple[int, int]:
        return (1 if self.person is None else self.person.shape[1], 1 if self.clock is None else self.clock.shape[1])


def spans(terms: tuple[Term, ...]) -> Iterator[tuple[Term, slice]]:
    """Each term with the place of its coefficients."""
    start = 0
    for term in terms:
        yield term, slice(start, start := start + term.width)


def learn_design(
    formula: Formula,
    people: Covariates,
    clock: Covariates,
    rows_per_person: np.ndarray,
    rows_per_cell: np.ndarray,
    labels: dict[str, str],
    declared: Sequence[Axis] = (),
) -> tuple[Term, ...]:
    """Freeze a formula on the people and cells at risk. `labels` gives the protected attribute's factor its name."""
    factors = learn_factors(formula, people, clock, rows_per_person, rows_per_cell, declared)

    def part(text: str, is_contrast: bool) -> Part:
        factor = factors[text]
        columns = tuple(range(1 if is_contrast else 0, len(factor.encoding.suffixes())))
        return Part(factor=factor, label=labels.get(text, factor.syntax.name), columns=columns)

    coded = Contrasts(factors, people, clock, labels).of_terms(formula.terms)
    terms = (Term(), *(Term(parts=tuple(part(text, text in coded[term]) for text in term)) for term in coded))
    _check_size(terms, len(people))
    return terms


def learn_factors(
    formula: Formula,
    people: Covariates,
    clock: Covariates,
    rows_per_person: np.ndarray,
    rows_per_cell: np.ndarray,
    declared: Sequence[Axis],
) -> dict[str, Factor]:
    return {
        syntax.text: _learn_clock_factor(syntax, clock, rows_per_cell, declared)
        if Clock.of(clock.columns).moves(syntax.argument.variables)
        else learn_factor(syntax.text, people, rows_per_person)
        for syntax in formula.factors
    }


def _learn_clock_factor(
    syntax: FactorSyntax, clock: Covariates, rows_per_cell: np.ndarray, declared: Sequence[Axis]
) -> Factor:
    """Valuation reaches every value of a `declared` axis, whether or not anyone was at risk there."""
    if syntax.is_on_clock([axis.name for axis in declared]):
        grid = Grid.whole(Clock.of(syntax.argument.variables, declared))
        positions = grid.position({name: clock.numbers(name) for name in grid.clock.names})
        clock = grid.cells()
        rows_per_cell = np.bincount(positions, rows_per_cell, len(clock)).astype(int)
    return learn_factor(syntax.text, clock, rows_per_cell, on_clock=True)


def learn_person_design(terms: Iterable[tuple[str, ...]], people: Covariates) -> tuple[Term, ...]:
    """Freeze terms that hold covariates alone. The intercept comes first."""
    distinct = {frozenset(term): term for term in sorted(terms, key=len) if term}
    no_clock, once = Covariates(people.ids[:1], {}), np.ones(len(people), int)
    return learn_design(Formula("", tuple(distinct.values())), people, no_clock, once, once[:1], {})


def person_matrix(terms: Sequence[Term], people: Covariates) -> np.ndarray:
    """The columns of terms that hold covariates alone."""
    blocks = (_row_products(term.person_parts, people) for term in terms)
    return np.hstack([np.empty((len(people), 0)), *(np.ones((len(people), 1)) if b is None else b for b in blocks)])


def _check_size(terms: tuple[Term, ...], people: int) -> None:
    columns = sum(term.width for term in terms)
    cells = people * sum(prod(len(part.columns) for part in term.person_parts) for term in terms)
    if columns > limits.DESIGN_COLUMNS or cells > limits.DESIGN_CELLS:
        widest = max(terms, key=lambda term: term.width)
        raise InputError(
            f"the formula makes {columns:,} columns for {people:,} people; the limits are {limits.DESIGN_COLUMNS:,} "
            f"columns and {limits.DESIGN_CELLS:,} people times columns. "
            f"Simplify {':'.join(part.label for part in widest.parts)!r}, which makes {widest.width:,}."
        )


def _row_products(parts: list[Part], data: Covariates) -> np.ndarray | None:
    if not parts:
        return None
    return reduce(
        lambda left, right: (left[:, :, None] * right[:, None, :]).reshape(len(data), left.shape[1] * right.shape[1]),
        (part.factor.matrix(data, part.columns) for part in parts),
    )
