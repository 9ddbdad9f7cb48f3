"""Whether the experience in memory has all that a basis needs."""

from fairterm.core.clock import TIME_IN_STATE
from fairterm.core.covariates import Categories, Column
from fairterm.core.errors import InputError, listing, suggestion
from fairterm.inputs.needs import Needs
from fairterm.notebook.loading import Loaded
from fairterm.pipeline.in_memory import Models
from fairterm.pipeline.nodes import Context, load_episodes, load_fitted, load_policies
from fairterm.study.model import Study


def check_covered(loaded: Loaded, models: Models) -> None:
    """Inputs are read, people excluded and histories cut for the study's own bases, which may have needed less."""
    context = Context.load(models.relation("study_resolved"), models.database)
    study, needs, had = context.study, context.needs, loaded.needs
    lacking = [name for name in needs.for_rates if name not in had.for_rates]
    lacking += [name for name in needs.for_claims if name not in had.for_claims]
    lacking += [name for name in study.splitting_clock.names if name not in loaded.study.splitting_clock.names]
    if set(needs.timed_states) - set(had.timed_states):
        lacking.append(TIME_IN_STATE.name)
    if lacking := list(dict.fromkeys(lacking)):
        kept = [*had.for_rates, *had.for_claims]
        terms = " + ".join(name if name.isidentifier() else f"`{name}`" for name in lacking)
        raise InputError(
            f"The experience was not prepared for rates by {listing(lacking)}.{suggestion(lacking[0], kept)} "
            f"It has {listing(kept, 99) or 'no covariates'}. To read the inputs again, call "
            f"load_experience(warehouse, terms={terms!r}). Whoever lacks a value is then excluded from every fit."
        )
    if frozen := [
        name for name in loaded.study.rates.changing if name in set(needs.for_rates) - set(study.rates.changing)
    ]:
        raise InputError(f"Given rates can follow the changing {listing(frozen)} only beside a formula that has it.")
    if misread := _misread(loaded, study, needs, models):
        raise InputError(
            f"The study read {listing(misread)} for another use, as numbers or as labels. To read the inputs again, "
            "give this basis's formula to load_experience(warehouse, terms=...)."
        )
    if study.inputs.applicants and needs.for_conditions and _is_adjusted(study) and not _is_adjusted(loaded.study):
        raise InputError(
            f"Adjusted premiums are learned on the people's {listing(needs.for_conditions)}, which the study read "
            "only of applicants. Give this basis to load_experience(warehouse, bases={NAME: SETTINGS})."
        )


def _misread(loaded: Loaded, study: Study, needs: Needs, models: Models) -> list[str]:
    """Codes that were kept as labels and are now used as numbers, and numbers that are now compared with a label."""
    were_labels = set(loaded.needs.only_as_category) - set(needs.only_as_category)
    were_labels &= {*needs.for_rates, *needs.for_claims}
    compared = study.compared_labels.keys() - loaded.study.compared_labels.keys()
    if not were_labels and not compared:
        return []
    people = models.relation("included_people")
    columns: dict[str, Column] = {
        **load_policies(study, models.relation("included_policies")).covariates.columns,
        **load_fitted(study, people, models.relation("included_cells")).covariates.columns,
        **(episodes.columns if (episodes := load_episodes(study, people)) else {}),
    }
    return [
        name
        for name, column in columns.items()
        if (name in were_labels and _are_numbers(column)) or (name in compared and not isinstance(column, Categories))
    ]


def _are_numbers(column: Column) -> bool:
    return isinstance(column, Categories) and all(any(map(str.isdigit, level)) for level in column.levels)


def _is_adjusted(study: Study) -> bool:
    return any(basis.rebalance or basis.method == "price_parity" for basis in study.bases.values())
