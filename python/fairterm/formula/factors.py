"""Factors of a formula: an expression, and the frozen encoding that turns its values into design columns."""

import ast
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from scipy.interpolate import BSpline, CubicSpline

from fairterm.core import limits
from fairterm.core.clock import AXES, TIME_IN_STATE
from fairterm.core.covariates import Categories, Column, Covariates, as_categories
from fairterm.core.errors import InputError, listing
from fairterm.core.frozen import Frozen
from fairterm.core.labels import label_key, number_label
from fairterm.formula.expressions import ENCODERS, Expression, function_name, parse
from fairterm.formula.smooth import Smooth, continued, place_knots


class _Options(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class _CategoryOptions(_Options):
    reference: str | None = None
    merge: list[Annotated[list[str], Field(min_length=2)]] = []
    shrink: bool = False


class _CutOptions(_Options):
    breaks: list[float] = Field(min_length=1, max_length=limits.LEVELS)


class _PolynomialOptions(_Options):
    degree: int = Field(1, ge=1, le=10)


class _NaturalSplineOptions(_Options):
    df: int | None = Field(None, ge=1, le=100)
    knots: list[float] | None = Field(None, max_length=100)
    lower_bound: float | None = None
    upper_bound: float | None = None
    extrapolation: Literal["linear", "clip", "extend"] = "linear"


class _BasisSplineOptions(_NaturalSplineOptions):
    degree: int = Field(3, ge=1, le=5)


class _SmoothOptions(_Options):
    k: int | None = Field(None, ge=3, le=100)
    monotone: Literal["increasing", "decreasing"] | None = None
    extrapolation: Literal["linear", "clip"] = "linear"


_OPTIONS: dict[str, type[_Options]] = {
    "C": _CategoryOptions,
    "bs": _BasisSplineOptions,
    "cr": _NaturalSplineOptions,
    "cut": _CutOptions,
    "ns": _NaturalSplineOptions,
    "poly": _PolynomialOptions,
    "s": _SmoothOptions,
}


@dataclass(frozen=True, eq=False)
class FactorSyntax:
    """A factor as written: `bs(log(x), df=4)` has the encoder `bs`, the argument `log(x)` and one option."""

    text: str
    argument: Expression
    encoder: str | None
    options: _Options

    def is_on_clock(self, clock_names: Collection[str]) -> bool:
        return set(self.argument.variables) <= set(clock_names)

    def check_clock_stands_apart(self, clock_names: Collection[str]) -> None:
        moving = [name for name in self.argument.variables if name in clock_names]
        if moving and not self.is_on_clock(clock_names):
            raise InputError(
                f"{self.text!r} mixes {moving[0]} with a covariate inside one expression. "
                f"Write an interaction: {moving[0]}:x."
            )

    @property
    def is_shrunk(self) -> bool:
        return isinstance(self.options, _CategoryOptions) and self.options.shrink

    @property
    def is_penalised(self) -> bool:
        return self.is_shrunk or self.encoder == "s"

    @property
    def monotone(self) -> str | None:
        return self.options.monotone if isinstance(self.options, _SmoothOptions) else None

    @property
    def name(self) -> str:
        """A bare column keeps its own name, without backticks."""
        bare = self.encoder is None and isinstance(self.argument.tree, ast.Name)
        return self.argument.variables[0] if bare else self.text


@cache
def parse_factor(text: str) -> FactorSyntax:
    tree = parse(text)
    if isinstance(tree, ast.Call) and function_name(tree) in ENCODERS and tree.args:
        factor = FactorSyntax(text, Expression(tree.args[0], text), function_name(tree), _parse_options(tree, text))
    else:
        factor = FactorSyntax(text, Expression(tree, text), None, _Options())
    if not factor.argument.variables:
        raise InputError(f"{text!r} names no column.")
    if factor.is_shrunk and getattr(factor.options, "reference", None) is not None:
        raise InputError(f"{text!r} shrinks every level toward their mean, so it has no reference. Take that out.")
    return factor


def _parse_options(call: ast.Call, text: str) -> _Options:
    model = _OPTIONS.get(function_name(call), _Options)
    names = list(model.model_fields)
    for by in (each.value for each in call.keywords if each.arg == "by"):
        raise InputError(f"in {text!r}, there is no option `by`. Write an interaction, as in s(x):{ast.unparse(by)}.")
    try:
        given = dict(zip(names[: len(call.args) - 1], call.args[1:], strict=True))
        given |= {str(keyword.arg): keyword.value for keyword in call.keywords}
        return model.model_validate({name: _literal(node) for name, node in given.items()})
    except ValidationError as error:
        reason = f"{error.errors()[0]['loc'][0]}: {error.errors()[0]['msg'].lower()}"
    except (ValueError, TypeError):
        reason = "options are plain numbers, lists or labels in quotes"
    raise InputError(
        f"in {text!r}, {reason}. The options of {function_name(call)}() are: {', '.join(names) or 'none'}."
    )


def _literal(node: ast.expr) -> Any:
    """R writes TRUE, and YAML true."""
    return node.id if isinstance(node, ast.Name) and node.id.lower() in ("true", "false") else ast.literal_eval(node)


class Linear(Frozen):
    kind: Literal["linear"] = "linear"
    center: float = 0.0
    scale: float = 1.0

    def suffixes(self) -> list[str]:
        return [""]

    def encode(self, values: np.ndarray) -> np.ndarray:
        return (values if (self.center, self.scale) == (0, 1) else (values - self.center) / self.scale)[:, None]


class Polynomial(Frozen):
    """Legendre polynomials over the range of the fitting data."""

    kind: Literal["polynomial"] = "polynomial"
    degree: int
    lower: float
    upper: float

    def suffixes(self) -> list[str]:
        return [f"[{power + 1}]" for power in range(self.degree)]

    def encode(self, values: np.ndarray) -> np.ndarray:
        unit = 2 * (values - self.lower) / (self.upper - self.lower) - 1
        return np.polynomial.legendre.legvander(unit, self.degree)[:, 1:]


class Spline(Frozen):
    """B-splines, or natural cubic splines that are 1 at one knot and 0 at the others. `knots` has both bounds."""

    kind: Literal["spline"] = "spline"
    natural: bool
    degree: int
    knots: tuple[float, ...]
    extrapolation: Literal["linear", "clip", "extend"]

    def suffixes(self) -> list[str]:
        width = len(self.knots) - 1 + (0 if self.natural else self.degree - 1)
        return [f"[{column + 1}]" for column in range(width)]

    def encode(self, values: np.ndarray) -> np.ndarray:
        heights = np.eye(len(self.suffixes()) + 1)[:, 1:]
        if self.natural:
            curves = CubicSpline(self.knots, heights, bc_type="natural")
        else:
            curves = BSpline(np.pad(self.knots, self.degree, mode="edge"), heights, self.degree)
        if self.extrapolation == "extend" and not self.natural:
            return curves(values)
        return continued(curves, self.knots, values, self.extrapolation)


class Levels(Frozen):
    """One indicator per level; the first level is the reference. With `breaks`, the levels are bands of a number.

    `merged` has further labels, each with the level that it counts as.
    """

    kind: Literal["levels"] = "levels"
    levels: tuple[str, ...]
    breaks: tuple[float, ...] | None = None
    merged: tuple[tuple[str, str], ...] = ()

    @property
    def labels(self) -> tuple[str, ...]:
        return (*self.levels, *(label for label, _ in self.merged))

    @property
    def positions(self) -> list[int]:
        """Of each label's level."""
        return [*range(len(self.levels)), *(self.levels.index(level) for _, level in self.merged)]

    def suffixes(self) -> list[str]:
        return [f"[{level}]" for level in self.levels]


Encoding = Linear | Polynomial | Spline | Smooth | Levels


class Factor(Frozen):
    """`known_labels` has, for each column of labels inside a comparison, those that the fit saw or the text names."""

    text: str
    encoding: Annotated[Encoding, Field(discriminator="kind")]
    on_clock: bool = False
    known_labels: tuple[tuple[str, tuple[str, ...]], ...] = ()

    @property
    def syntax(self) -> FactorSyntax:
        return parse_factor(self.text)

    def matrix(self, data: Covariates, columns: tuple[int, ...]) -> np.ndarray:
        """The chosen design columns, one row per row of `data`."""
        if isinstance(self.encoding, Levels):
            return (np.array(columns, int)[:, None] == self.codes(data)).T.astype(float)
        return self.encoding.encode(self.numbers(data))

    def numbers(self, data: Covariates) -> np.ndarray:
        self._check_labels(data)
        return _finite_numbers(self.syntax, data)

    def codes(self, data: Covariates) -> np.ndarray:
        """Each row's position among the frozen levels."""
        assert isinstance(self.encoding, Levels)
        if self.encoding.breaks is not None:
            return np.searchsorted(self.encoding.breaks, self.numbers(data), side="right")
        self._check_labels(data)
        codes = level_codes(self.syntax.argument.evaluate(data), self.encoding.labels, self.syntax.name, data)
        return np.take(self.encoding.positions, codes) if self.encoding.merged else codes

    def _check_labels(self, data: Covariates) -> None:
        """A comparison would take a new spelling of its label for "anything else"."""
        for name, labels in self.known_labels:
            if name in data.columns:
                column = as_categories(data.columns[name])
                filled = np.flatnonzero(column.codes >= 0)
                level_codes(column[filled], labels, name, Covariates(data.ids[filled], {}, data.noun))


def known_labels(syntax: FactorSyntax, populations: Iterable[Covariates]) -> tuple[tuple[str, tuple[str, ...]], ...]:
    known: dict[str, dict[str, str]] = {}
    for people in populations:
        for name, compared in syntax.argument.compared_labels.items():
            if name != "issue_state" and isinstance(column := people.columns.get(name), Categories):
                for label in [*column.levels, *compared]:
                    known.setdefault(name, {}).setdefault(label_key(label), label)
    return tuple((name, tuple(labels.values())) for name, labels in known.items())


def level_codes(column: Column, levels: tuple[str, ...], name: str, data: Covariates) -> np.ndarray:
    """Positions of a column's labels among `levels`. A label that is not among them is an error."""
    labels = as_categories(column)
    position = {label_key(level): code for code, level in enumerate(levels)}
    codes = labels.codes
    if labels.levels != levels:
        # An earlier release may have kept apart two levels that now have one key.
        exact = {level: code for code, level in enumerate(levels)}
        codes = labels.lookup([exact.get(label, position.get(label_key(label), -1)) for label in labels.levels], -1)
    if (codes < 0).any():
        first = labels.codes[np.argmax(codes < 0)]
        found = "no value" if first < 0 else f"the level {labels.levels[first]!r}"
        raise InputError(
            f"{data.name_first(codes < 0)} has {found} in {name!r}, but the rates know only {listing(levels)}. "
            "Correct the value, or map it to a known level under the input's `values`."
        )
    return codes


def learn_factor(text: str, data: Covariates, row_counts: np.ndarray, on_clock: bool = False) -> Factor:
    """Freeze a factor's levels, knots or scale.

    Levels come from all of `data`, so that everyone can be priced. Knots and scales come from the rows at risk:
    each row of `data` counts as often as `row_counts` says, which places knots as a GLM on the expanded rows would.
    """
    syntax = parse_factor(text)
    column = syntax.argument.evaluate(data)
    encoding: Encoding = Linear()
    if syntax.encoder == "C" or (syntax.encoder is None and isinstance(column, Categories)):
        encoding = _learn_levels(syntax, column)
    elif isinstance(syntax.options, _SmoothOptions):
        encoding = _learn_smooth(syntax, syntax.options, data, row_counts, on_clock)
    else:
        values = _finite_numbers(syntax, data)
        if syntax.encoder is not None:
            encoding = _learn_numeric(syntax, np.repeat(values, row_counts))
    return Factor(text=text, encoding=encoding, on_clock=on_clock, known_labels=known_labels(syntax, [data]))


def _learn_levels(syntax: FactorSyntax, column: Column) -> Levels:
    levels = as_categories(column).present_levels()
    if syntax.is_shrunk:
        # A refit on part of the people gives the mean to a level that only the others have.
        levels += [level for level in as_categories(column).levels if level not in levels]
    if len(levels) > limits.LEVELS:
        raise InputError(
            f"{syntax.name!r} has {len(levels):,} levels ({listing(levels, 3)}); the limit is {limits.LEVELS}. "
            "If it is an identifier, take it out of the formula; otherwise merge its levels under `values`."
        )
    levels, merged = _merge_levels(syntax, levels)
    reference = getattr(syntax.options, "reference", None)
    if reference is not None:
        reference = {label_key(label): level for label, level in merged}.get(label_key(reference), reference)
        if label_key(reference) not in map(label_key, levels):
            raise InputError(f"the reference in {syntax.text!r} is not among the levels {listing(levels)}.")
        levels.sort(key=lambda level: label_key(level) != label_key(reference))
    return Levels(levels=tuple(levels), merged=merged)


def _merge_levels(syntax: FactorSyntax, levels: list[str]) -> tuple[list[str], tuple[tuple[str, str], ...]]:
    """The levels that stay, and each other label with its level. A group goes by its first label that the data have."""
    groups, merged = getattr(syntax.options, "merge", []), list[tuple[str, str]]()
    keys, spelt = [label_key(label) for group in groups for label in group], {label_key(each): each for each in levels}
    if len(set(keys)) < len(keys):
        raise InputError(f"in {syntax.text!r}, `merge` names a level twice. Put it in one list only.")
    for group in groups:
        own = [spelt.get(label_key(label), label) for label in group]
        if (kept := next((label for label in own if label in levels), None)) is None:
            raise InputError(f"in {syntax.text!r}, none of {listing(group)} is among the levels {listing(levels)}.")
        merged += [(label, kept) for label in own if label != kept]
    return [level for level in levels if level not in dict(merged)], tuple(merged)


def bands(breaks: Any) -> Levels:
    """Bands that include their lower break."""
    ordered = tuple(sorted(set(breaks)))
    edges = [number_label(edge) for edge in ordered]
    inner = [f"{lower} to under {upper}" for lower, upper in pairwise(edges)]
    return Levels(levels=(f"under {edges[0]}", *inner, f"{edges[-1]} and over"), breaks=ordered)


def _learn_numeric(syntax: FactorSyntax, values: np.ndarray) -> Linear | Polynomial | Spline | Levels:
    options = syntax.options
    if isinstance(options, _CutOptions):
        return bands(options.breaks)
    _check_varies(syntax, values)
    if isinstance(options, _PolynomialOptions):
        return Polynomial(degree=options.degree, lower=values.min(), upper=values.max())
    if isinstance(options, _NaturalSplineOptions):
        return _learn_spline(syntax.text, options, values)
    return Linear(center=values.mean(), scale=values.std(ddof=1) if syntax.encoder == "scale" else 1.0)


def _check_varies(syntax: FactorSyntax, values: np.ndarray) -> None:
    if values.min() == values.max():
        raise InputError(f"{syntax.text!r} is {values[0]:g} for everyone at risk. Take it out of this formula.")


def _learn_smooth(
    syntax: FactorSyntax, options: _SmoothOptions, data: Covariates, row_counts: np.ndarray, on_clock: bool
) -> Smooth:
    if isinstance(syntax.argument.evaluate(data), Categories):
        raise InputError(
            f"{syntax.text!r} needs numbers, but has labels. For a curve in each level, write "
            f"s(x):{syntax.argument.source}. To shrink the levels toward their mean, write "
            f"C({syntax.argument.source}, shrink=True)."
        )
    at_risk = row_counts > 0
    distinct, place = np.unique(_finite_numbers(syntax, data)[at_risk], return_inverse=True)
    _check_varies(syntax, distinct)
    knots = place_knots(distinct, options.k, on_clock)
    return Smooth.learn(distinct, np.bincount(place, row_counts[at_risk]), knots, options.extrapolation)


def _learn_spline(text: str, options: _NaturalSplineOptions, values: np.ndarray) -> Spline:
    natural, degree = not isinstance(options, _BasisSplineOptions), getattr(options, "degree", 3)
    lower = values.min() if options.lower_bound is None else options.lower_bound
    upper = values.max() if options.upper_bound is None else options.upper_bound
    fewest = 1 if natural else degree
    if options.df is not None and (options.knots is not None or options.df < fewest):
        raise InputError(f"in {text!r}, give either knots or a df of at least {fewest}.")
    inner = sorted(options.knots or [])
    inside = values[(values >= lower) & (values <= upper)]
    if options.df is not None and len(inside):
        inner = list(np.quantile(inside, np.linspace(0, 1, options.df - fewest + 2)[1:-1]))
    knots = (lower, *inner, upper)
    if not (np.diff(knots) > 0).all():
        raise InputError(
            f"{text!r} needs distinct knots between its bounds, but has {', '.join(f'{knot:g}' for knot in knots)}. "
            "Lower df or choose other knots."
        )
    return Spline(natural=natural, degree=degree, knots=knots, extrapolation=options.extrapolation)


def _finite_numbers(syntax: FactorSyntax, data: Covariates) -> np.ndarray:
    values = syntax.argument.numbers(data)
    unusable = ~np.isfinite(values)
    if unusable.any():
        first = int(np.argmax(unusable))
        numbers = {name: data.columns[name] for name in syntax.argument.variables}
        if data.noun in AXES and TIME_IN_STATE.name in numbers and data.numbers(TIME_IN_STATE.name)[first] == 0:
            raise InputError(
                f"{syntax.text!r} is not a finite number in the first band, as time_in_state is a band's lower bound "
                "and so 0 there. Use log1p(time_in_state), or add a little, as in log(time_in_state + 0.5)."
            )
        held = [f"{name} is {column[first]:g}" for name, column in numbers.items() if isinstance(column, np.ndarray)]
        raise InputError(
            f"{syntax.text!r} is not a finite number for {data.name_first(unusable)}, where {' and '.join(held)}. "
            "Correct the value or use a transform that allows it, such as sign(x):log1p(abs(x))."
        )
    return values
