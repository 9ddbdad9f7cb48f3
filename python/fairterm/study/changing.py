"""The key `rates.changing`: covariates that are read from each spell."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from fairterm.core.errors import suggestion
from fairterm.core.labels import header_key, label_key
from fairterm.study.cells import CELL_COLUMNS
from fairterm.study.sources import Source

if TYPE_CHECKING:
    from fairterm.study.model import Study


def changing_faults(study: "Study") -> Iterator[str]:
    if study.rates.changing and not study.inputs.spells:
        yield (
            "rates.changing: the values are read from `inputs.spells`, which show when each one held. Give the "
            "histories as spells, or take the key out to use the values at entry."
        )
        return
    used = [name for formula in study.fitted_formulas() for name in formula.variables]
    attributes = study.protected.attribute if study.protected else []
    for name in study.rates.changing:
        if label_key(name) in map(label_key, attributes):
            yield f"rates.changing: {name!r} is the protected attribute, of which a person has one value. Take it out."
        elif name in study.clocks.names:
            yield f"rates.changing: {name!r} is a clock, which moves of itself. Take it out."
        elif name not in used:
            yield f"rates.changing: no formula uses {name!r}.{suggestion(name, used)} Add it to one, or take it out."


def source_to_price(study: "Study") -> Source | None:
    """How the study reads those whom it prices: as its applicants, or else as its people and their spells."""
    people, spells, changing = study.inputs.people, study.inputs.spells, study.rates.changing
    if study.inputs.applicants or not (people and spells and changing):
        return study.inputs.applicants or people or study.inputs.lives or _as_cells(study)
    missing: dict[str, str | None] = dict.fromkeys(spells.missing_values or [])
    own = {
        "columns": {name: spells.column_for(name) for name in changing if spells.is_mapped(name)},
        "values": {name: values for name in changing if (values := missing | spells.values_for(name))},
        "types": {name: spells.type_of(name) for name in changing if spells.type_of(name)},
    }
    keys = set(map(label_key, changing))
    others = {
        key: {name: each for name, each in getattr(people, key).items() if label_key(name) not in keys} for key in own
    }
    return people.model_copy(update={key: others[key] | own[key] for key in own})  # type: ignore[operator]


def _as_cells(study: "Study") -> Source | None:
    """With only what the cells say of covariates and the attribute."""
    cells = study.inputs.cells
    if cells is None:
        return None
    own = {*CELL_COLUMNS, *study.clocks.names}
    settings = {key: getattr(cells, key) for key in Source.model_fields}
    for key in ("columns", "values", "types"):
        settings[key] = {name: each for name, each in settings[key].items() if header_key(name) not in own}
    return Source(**settings)
