"""Pairs the bases of two sides, and parts each change into that of the rates and that of the people."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from fairterm.core.errors import InputError, listing
from fairterm.inputs.given import product_terms
from fairterm.reporting.comparison.measuring import SHARES, measure
from fairterm.reporting.comparison.repricing import unit_prices
from fairterm.reporting.comparison.sides import FIGURES, HEADLINE, Side, basis_side, is_basis_file, open_side
from fairterm.study.audit import DECISION_BASIS
from fairterm.study.base import as_names, unknown

_PAIR = dict.fromkeys(["product", "basis_before", "basis_after"], pl.String)
_SHIFTS = pl.Schema(
    _PAIR
    | dict.fromkeys(["people_of", "age_band", "protected_group"], pl.String)
    | dict.fromkeys(["people", *SHARES], pl.Float64)
)
_GAP = ["metric", "protected_group"]
_GAPS = pl.Schema(
    _PAIR
    | dict.fromkeys(_GAP, pl.String)
    | dict.fromkeys(["before", "after", "change", "from_rates", "from_people"], pl.Float64)
)


@dataclass(frozen=True)
class Comparison:
    """`shifts` says who pays more among the same people, and `gaps` how each measure of the audit moved."""

    shifts: pl.DataFrame
    gaps: pl.DataFrame
    notes: list[str]


def compare(
    before: str | Path,
    after: str | Path | None = None,
    *,
    basis: str | None = None,
    to: str | None = None,
    products: Sequence[str] = (),
    on: str | Path | None = None,
    include_sensitive: bool = False,
) -> Comparison:
    """Each side is a warehouse, the file of a rejected run or a basis file. Without `after`, both are `before`.

    `basis` chooses one basis, and `to` another for the later side. Two basis files price the people of `on`.
    """
    if after is None and not (basis and to):
        raise InputError("Give a second warehouse or basis file, or two bases of this one with --basis and --to.")
    with ExitStack() as stack:
        old, new, holders = _open(stack, Path(before), Path(after or before), on, not include_sensitive)
        pairs, notes = _pairs(old, new, basis, to, as_names(products))
        notes += _differences(old, new, list(dict.fromkeys(product for product, _, _ in pairs)))
        parts = [_compare_pair(old, new, holders, pair, notes) for pair in pairs]
        shifts = pl.concat([_SHIFTS.to_frame(), *(each for each, _ in parts)])
        gaps = pl.concat([_GAPS.to_frame(), *(each for _, each in parts)])
        if new.study.protected:
            also = "" if include_sensitive else ", and so are those from which they could be found by subtraction"
            notes.append(f"Figures of groups smaller than `audit.min_group_size` are withheld{also}.")
    return Comparison(shifts, gaps, list(dict.fromkeys(notes)))


Pair = tuple[str, str, str]


def _open(
    stack: ExitStack, before: Path, after: Path, on: str | Path | None, withholds: bool
) -> tuple[Side, Side, list[Side]]:
    """Both sides, and the warehouses whose people may be priced on both, the first choice first."""
    paths = [path for path in (before, after) if not is_basis_file(path)]
    if bool(paths) == bool(on):
        raise InputError(
            "--on is only for two basis files. Leave it out."
            if on
            else "A basis file has no people or products. Name a warehouse that has them with --on."
        )
    opened: dict[Path, Side] = {}
    for path in paths or [Path(str(on))]:
        if path.resolve() not in opened:
            opened[path.resolve()] = stack.enter_context(open_side(path, withholds))
    holders = [side for side in opened.values() if side.stored]
    if len(paths) < 2 and not holders:
        raise InputError("A rejected run has no people to price on a basis file. Give a warehouse.")
    old, new = (
        basis_side(path, holders[0]) if is_basis_file(path) else opened[path.resolve()] for path in (before, after)
    )
    return old, new, holders


def _pairs(
    old: Side, new: Side, basis: str | None, to: str | None, products: Sequence[str]
) -> tuple[list[Pair], list[str]]:
    """Each product with its earlier and its later basis, and notes on what has no counterpart."""
    notes: list[str] = []
    if basis or to or old.file or new.file:
        usual = basis or to or (old if old.file else new).names[0]
        first, second = (side.names[0] if side.file else name or usual for side, name in ((old, basis), (new, to)))
        for side, name in ((old, first), (new, second)):
            if fault := next(unknown("basis", [name], side.names, "bases"), None):
                raise InputError(f"{side.path}: {fault} Choose one with --basis or --to.")
        bases = [(first, second)]
    else:
        bases = [(name, name) for name in old.names if name in new.names]
        notes += _unmatched(old, new, "bases", old.names, new.names)
    pairs = []
    for first, second in bases:
        earlier, later = old.products(first), new.products(second)
        pairs += [(product, first, second) for product in earlier if product in later]
        notes += [] if products else _unmatched(old, new, "products", earlier, later)
    if not (basis or to or old.file or new.file):
        earlier, later = (sorted(set(side.figures.filter(basis=DECISION_BASIS)["product"])) for side in (old, new))
        pairs += [(name, DECISION_BASIS, DECISION_BASIS) for name in earlier if name in later]
        notes += _unmatched(old, new, "decisions", earlier, later)
    if not pairs:
        raise InputError(
            f"{old.path} and {new.path} price no product of the same name on these bases. {' '.join(notes)} "
            "To pair bases of different names, give --basis and --to."
        )
    if fault := next(unknown("product", products, sorted({each[0] for each in pairs}), "products of both"), None):
        raise InputError(fault)
    return sorted(each for each in pairs if not products or each[0] in products), notes


def _unmatched(old: Side, new: Side, kind: str, earlier: list[str], later: list[str]) -> Iterator[str]:
    for side, own, others in ((old, earlier, later), (new, later, earlier)):
        if alone := [name for name in own if name not in others]:
            yield f"These {kind} are only in {side.path}, and are left out: {listing(alone)}."


def _differences(old: Side, new: Side, products: list[str]) -> Iterator[str]:
    first, second = old.study, new.study
    if first.name != second.name:
        yield f"The studies have different names, {first.name!r} and {second.name!r}."
    if changed := [name for name in products if product_terms(first, name) != product_terms(second, name)]:
        yield f"The terms of {listing(changed)} differ. That counts as a change in the rates."
    if first.issue_year != second.issue_year:
        yield "`issue_year` differs. That counts as a change in the rates."
    if first.attribute != second.attribute:
        yield "The protected attributes differ, so no gaps are compared."
    elif old.source.reference != new.source.reference:
        yield (
            f"The reference group was {old.source.reference!r} and is {new.source.reference!r}, so only mean premiums "
            "are compared. Set `protected.reference` to keep it fixed."
        )
    if first.audit.controls != second.audit.controls:
        yield "`audit.controls` differ, which moves the measures that are adjusted for them."


def _compare_pair(
    old: Side, new: Side, holders: list[Side], pair: Pair, notes: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    product, first, second = pair
    shifts, alike = _SHIFTS.to_frame(), FIGURES.to_frame()
    names = {name: pl.lit(value) for name, value in zip(_PAIR, pair, strict=True)}
    if first != DECISION_BASIS and (measured := _on_the_same_people(old, new, holders, pair, notes)):
        people_of, shifts, alike = measured
        shifts = shifts.with_columns(**names, people_of=pl.lit(people_of)).select(_SHIFTS.names())

    def values(figures: pl.DataFrame, basis: str, name: str) -> pl.DataFrame:
        return figures.filter(basis=basis, product=product).select(*_GAP, pl.col("value").alias(name))

    earlier, later = (
        values(alike, name, name) if side.file else values(side.figures, basis, name)
        for side, basis, name in ((old, first, "before"), (new, second, "after"))
    )
    gaps = earlier.join(later, _GAP, "inner" if old.file or new.file else "full", coalesce=True)
    gaps = gaps.join(values(alike, "before", "old"), _GAP, "left").join(values(alike, "after", "new"), _GAP, "left")
    change = pl.col("after") - pl.col("before")
    from_rates = change if old is new else pl.when(change.is_not_null()).then(pl.col("new") - pl.col("old"))
    rest = change - from_rates
    # What is left of equal sums by rounding is no change.
    from_people = pl.when(rest.abs() <= 1e-9 * pl.col("before").abs()).then(0.0).otherwise(rest)
    gaps = gaps.with_columns(**names, change=change, from_rates=from_rates, from_people=from_people)
    gaps = gaps.filter(pl.any_horizontal(pl.col("before", "after").is_not_null()), _is_comparable(old, new))
    return shifts, gaps.sort(~pl.col("metric").is_in(list(HEADLINE)), *_GAP).select(_GAPS.names())


def _is_comparable(old: Side, new: Side) -> pl.Expr:
    is_alike = old.source.reference == new.source.reference
    return ((pl.col("metric") == "mean_premium") | is_alike) & (old.study.attribute == new.study.attribute)


def _on_the_same_people(
    old: Side, new: Side, holders: list[Side], pair: Pair, notes: list[str]
) -> tuple[str, pl.DataFrame, pl.DataFrame] | None:
    """The warehouse whose people could be priced on both sides, and what `measure` finds among them."""
    product, first, second = pair
    least = max((side.source.least for side in (old, new) if side.study.protected), default=0)
    reasons = []
    for holder in holders:
        try:
            prices = unit_prices(holder, old, first, product), unit_prices(holder, new, second, product)
        except InputError as error:
            if old.file or new.file:
                raise InputError(f"{product!r} cannot be priced: {error} Use --product to leave it out.") from None
            reasons.append(str(error))
            continue
        if reasons:
            notes.append(f"{product!r} on {second!r} is compared on the people of {holder.path}: {reasons[0]}")
        if prices[0].height != prices[1].height and not (old.file or new.file):
            notes.append(f"The sides sell {product!r} to different people. Only those who can buy on both are priced.")
        return str(holder.path), *measure(holder, product, *prices, least)
    reason = reasons[0] if reasons else "a rejected run keeps no people."
    notes.append(f"The same people cannot be priced on both sides for {product!r} on {second!r}: {reason}")
    return None
