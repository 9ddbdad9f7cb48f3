"""Derived columns that would carry the protected attribute into a basis that claims not to use it."""

import polars as pl

from fairterm.audit.copies import copies_among
from fairterm.core.covariates import as_categories, column_of
from fairterm.core.errors import InputError
from fairterm.core.labels import UNKNOWN_GROUP, header_key
from fairterm.inputs.raw import operand_name
from fairterm.inputs.reader import ColumnReader
from fairterm.study.model import Study

_REMEDY = "Take it out of the expression: each method adds the attribute as needed."


def refuse_attribute_operands(reader: ColumnReader, study: Study) -> None:
    """By name. An attribute that is derived itself is read where all its operands are."""
    derived, inputs = reader.table.derived, study.inputs
    for attribute in study.protected.attribute if study.protected and derived else []:
        sources = filter(None, (reader.source, inputs.people, inputs.attributes))
        names = [each.column_for(attribute, wave) for each in sources for wave in each.waves or [""]]
        forms = [[name] for name in [attribute, *names] if name] + (
            [derived[attribute]] if attribute in derived else []
        )
        for name, operands in _guarded(reader, study).items():
            if any(set(map(header_key, form)) <= set(map(header_key, operands)) for form in forms):
                raise InputError(
                    f"{reader.table.name}: {name} is derived from the protected attribute {attribute!r}, in "
                    f"{reader.source.column_for(name)!r}. {_REMEDY}"
                )


def check_copied_operands(reader: ColumnReader, study: Study, groups: pl.Series) -> None:
    """By the data, as the study's covariates are checked."""
    users = {operand: name for name, operands in _guarded(reader, study).items() for operand in operands}
    if not users or study.attribute is None:
        return
    columns = {operand: column_of(reader.table.frame[operand_name(operand)]) for operand in users}
    has_group = (groups != UNKNOWN_GROUP).to_numpy()
    for copy in copies_among(columns, as_categories(column_of(groups)), has_group, study.attribute):
        said = f"{users[copy.record]} is derived from {copy.record!r}"
        if copy.action == "stopped":
            raise InputError(
                f"{reader.table.name}: {said}, a copy of the protected attribute {study.attribute!r}. {_REMEDY}"
            )
        reader.note(copy.record, copy.problem, f"{said}. {copy.message}")


def _guarded(reader: ColumnReader, study: Study) -> dict[str, list[str]]:
    """Weights may follow the group, as a survey's do."""
    free = ["weight", *(study.protected.attribute if study.protected else [])]
    return {name: operands for name, operands in reader.table.derived.items() if name not in free}
