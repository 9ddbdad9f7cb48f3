"""A table of rates that the user gives, put together from its files."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from fairterm.basis.improvement import ImprovedTable, Scale
from fairterm.basis.rate_table import RateCurve, RateTable
from fairterm.core.clock import CLOCK
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError, Problem, listing
from fairterm.core.labels import Transition, header_key, label_key, spelled_as, transition_label
from fairterm.formula.expressions import quote_name
from fairterm.formula.factors import FactorSyntax, parse_factor
from fairterm.inputs.given_columns import study_name
from fairterm.inputs.given_curves import FileRates, read_file
from fairterm.inputs.given_scales import read_scale
from fairterm.inputs.tables import Tables
from fairterm.study.model import Study
from fairterm.study.rate_tables import RatesSource

# A transition, and a level of each of the table's selectors.
_Selected = tuple[Transition, tuple[str, ...]]


@dataclass(frozen=True)
class GivenRates:
    name: str
    table: RateTable
    notes: list[Problem]

    @property
    def factors(self) -> list[FactorSyntax]:
        return [parse_factor(f"C({quote_name(name)})") for name in self.table.variables]

    @property
    def timed_transitions(self) -> list[Transition]:
        return [curve.transition for curve in self.table.curves if curve.time_in_state]

    def freeze(self, populations: Sequence[Covariates]) -> RateTable:
        return self.table


def read_rates(study: Study, source: RatesSource, tables: Tables) -> GivenRates:
    """It may cover only some of the study's transitions."""
    files = [read_file(study, each, tables) for each in source.each_file]
    _check_decrements(files)
    selectors = _Selectors(study, files)
    curves, owners = [], dict[_Selected, FileRates]()
    for file in files:
        for key, rates in file.curves.items():
            for levels in selectors.spread(file, key.levels):
                if (owner := owners.setdefault((key.transition, levels), file)) is not file:
                    raise InputError(
                        f"{owner.reader.table.name} and {file.reader.table.name} both have rates of "
                        f"{transition_label(key.transition)} for the same people. Tell them apart with `where`, as in "
                        "where: {sex: male}, or with `from_state` and `to_state`."
                    )
                curves.append(RateCurve(**key._replace(levels=levels)._asdict(), rates=rates))
    notes = [note for file in files for note in file.reader.problems]
    table = RateTable(selectors=selectors.names, curves=curves)
    if source.is_improved:
        scales = list(_scales(study, source, tables, selectors.names, owners, notes))
        table = ImprovedTable(selectors=selectors.names, curves=curves, scales=scales)
    name = " with ".join(dict.fromkeys(file.reader.table.name for file in files))
    return GivenRates(name, table, list(dict.fromkeys(notes)))


class _Selectors:
    """The covariates that any file selects by, in columns or under `where`, and the first spelling of each level."""

    def __init__(self, study: Study, files: Sequence[FileRates]) -> None:
        self._levels: dict[str, dict[str, str]] = defaultdict(dict)
        self.names: list[str] = []
        for file in files:
            for column in file.source.where:
                if header_key(column) in (*CLOCK, *study.clocks.names, *map(header_key, file.selectors)):
                    raise InputError(f"{file.reader.table.name}: `where` cannot name a clock or a column: {column!r}.")
            for key in file.curves:
                for column, level in self._of(file, key.levels).items():
                    if header_key(column) not in self._levels:
                        self.names.append(study_name(column, study, file.reader))
                    self._levels[header_key(column)].setdefault(label_key(level), level)

    @staticmethod
    def _of(file: FileRates, levels: tuple[str, ...]) -> dict[str, str]:
        return dict(zip(file.selectors, levels, strict=True)) | file.source.where

    def spread(self, file: FileRates, levels: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
        """A file holds for every level of a covariate that it does not name."""
        own = {header_key(column): label_key(level) for column, level in self._of(file, levels).items()}
        return product(*([known[own[key]]] if key in own else known.values() for key, known in self._levels.items()))


def _check_decrements(files: Sequence[FileRates]) -> None:
    covered = dict.fromkeys(key.transition for file in files for key in file.curves)
    for file in (each for each in files if each.source.holds == "probabilities" and not each.source.decrements):
        for origin in dict.fromkeys(key.transition[0] for key in file.curves):
            if len(targets := [target for start, target in covered if start == origin]) > 1:
                raise InputError(
                    f"{file.reader.table.name} holds probabilities, and {origin!r} is left for {listing(targets)}. Set "
                    "`decrements` to independent if each is the chance where no other cause acts, as in a standard "
                    "table, or to dependent if they add up to the chance of leaving, as in a multiple-decrement table."
                )


def _scales(
    study: Study,
    source: RatesSource,
    tables: Tables,
    selectors: list[str],
    owners: dict[_Selected, FileRates],
    notes: list[Problem],
) -> Iterator[Scale]:
    """A scale improves deaths unless it says otherwise, so that one for all files leaves their lapses alone."""
    stated = [each.improvement for each in source.each_file if each.improvement]
    for improvement in (each for position, each in enumerate(stated) if each not in stated[:position]):
        scale = read_scale(improvement, tables)
        own = {selected: file for selected, file in owners.items() if file.source.improvement == improvement}
        targets = list(dict.fromkeys(target for (_, target), _ in own))
        only = study.transition_list[0][1] if len(study.transition_list) == 1 else None
        target = spelled_as(improvement.to_state or study.dead or only or "", targets)
        if target not in targets:
            raise InputError(
                f"{scale.reader.table.name} improves none of its table's rates. Set `to_state` under `improvement` "
                f"to one of {listing(targets)}."
            )
        notes += scale.reader.problems
        for (transition, levels), file in own.items():
            if transition[1] == target:
                birthday, holds = file.source.birthday or study.clocks.age.birthday, file.source.holds
                named = dict(zip(selectors, levels, strict=True))
                yield scale.of_curve(transition, named, birthday, study.clocks, holds == "probabilities")
