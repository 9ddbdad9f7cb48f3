"""From some files to the draft of a study."""

from collections.abc import Sequence
from pathlib import Path

from fairterm.core.errors import InputError, listing
from fairterm.guessing import repeats
from fairterm.guessing.counted import Counted, read_counted
from fairterm.guessing.death_rates import put_death_rates, put_hmd_files
from fairterm.guessing.draft import Draft, Guess
from fairterm.guessing.example import put_example
from fairterm.guessing.flagged import Flagged, read_flagged
from fairterm.guessing.rating import put_rating
from fairterm.guessing.reading import Reading, put_input
from fairterm.guessing.sheet import Sheet, first_called
from fairterm.guessing.stated import Stated, read_stated
from fairterm.study.model import Study

_LAYOUT_HELP = (
    "Lives need a follow-up time, or a start and an end, with a column that says how it ended; observations need a "
    "state with an age or date; spells need from_state and to_state with a start and an end; cells need an age, "
    "exposure and events; death rates need a year, an age and a rate; applicants need an issue_age. Rename the "
    "columns, or write the study by hand."
)
_ORDER = (
    "name",
    "inputs",
    "window",
    "max_excluded",
    "transitions",
    "death_state",
    "protected",
    "rates",
    "claims",
    "bases",
)

_Layout = Stated | Counted | Flagged


def draft_study(paths: Sequence[Path], folder: Path) -> Draft:
    """For a study that will be saved in `folder`."""
    draft = Draft({"name": folder.name or "study"})
    if put_hmd_files(draft, paths, folder):
        return draft
    sheets = [Sheet.read(path, folder) for path in paths]
    if len(sheets) == 1 and _layout(sheets[0]) is None and put_death_rates(draft, sheets[0]):
        return draft
    layout, others = _roles(sheets)
    if isinstance(layout, Stated):
        reading = read_stated(draft, layout, others.get("people"))
    elif "people" in others:
        raise InputError(
            f"{layout.sheet.path} holds the experience, and its rows must hold their own covariates. Join "
            f"{others['people'].path} to it, or leave that file out."
        )
    else:
        reading = read_flagged(draft, layout) if isinstance(layout, Flagged) else read_counted(draft, layout)
    if applicants := others.get("applicants"):
        _put_applicants(draft, applicants)
    _put_exclusions(draft, reading)
    covariates = put_rating(draft, reading, applicants)
    if reading.role != "policies":
        _put_transitions(draft, reading)
        put_example(draft, reading, covariates)
    draft.settings = {name: draft.settings[name] for name in _ORDER if name in draft.settings} | draft.settings
    return draft


def _roles(sheets: Sequence[Sheet]) -> tuple[_Layout, dict[str, Sheet]]:
    """The file of experience, and the others by their input. Beside named states, flags and costs are covariates."""
    layouts = [_layout(sheet) for sheet in sheets]
    ranks = [3 if isinstance(each, Stated) else 0 if each is None else 2 if each.is_plain else 1 for each in layouts]
    layout = layouts[ranks.index(max(ranks))]
    if layout is None:
        columns = " ".join(f"{each.path} has {listing((field.name for field in each.fields), 30)}." for each in sheets)
        raise InputError(f"None of the files looks like a history. {columns} {_LAYOUT_HELP}")
    files: dict[str, Sheet] = {}
    for sheet, rank in zip(sheets, ranks, strict=True):
        is_to_price = first_called(["issueage", "ageatissue"], sheet.fields)
        role = "histories" if rank == max(ranks) else "applicants" if is_to_price else "people"
        if files.setdefault(role, sheet) is not sheet:
            raise InputError(f"{files[role].path} and {sheet.path} both look like {role}. {_LAYOUT_HELP}")
    return layout, files


def _layout(sheet: Sheet) -> _Layout | None:
    if stated := Stated.find(sheet):
        return stated
    flagged = Flagged.find(sheet)
    return Counted.find(sheet, flagged is not None and flagged.is_plain) or flagged


def _put_applicants(draft: Draft, sheet: Sheet) -> None:
    columns = {
        "person_id": repeats.identifier(sheet) or sheet.fields[0],
        "issue_age": first_called(["issueage", "ageatissue"], sheet.fields),
        "issue_state": first_called(["issuestate"], sheet.fields),
    }
    guesses = {name: Guess(each.name) for name, each in columns.items() if each}
    put_input(draft, "applicants", sheet, "These have an issue age and no history, so they are priced.", guesses)


def _put_exclusions(draft: Draft, reading: Reading) -> None:
    if not reading.excluded:
        return
    share = reading.excluded / len(reading.sheet)
    evidence = (
        f"{reading.excluded:,} of {len(reading.sheet):,} have a missing or impossible age or time, and are excluded."
    )
    if share > 0.25:
        draft.put(
            ("max_excluded",), Guess.undecided(f"{evidence} Check the columns above, then give the share to allow.")
        )
    elif share > 0.9 * Study.model_fields["max_excluded"].default:
        draft.put(("max_excluded",), Guess(round(share + 0.01, 2), evidence, False))
    else:
        draft.comment(("inputs", reading.role), evidence)


def _put_transitions(draft: Draft, reading: Reading) -> None:
    graph: dict[str, list[str]] = {}
    for origin, target in reading.risks:
        graph.setdefault(origin, []).append(target)
    draft.put(("transitions",), Guess(graph, "The changes in the data. Cover starts in the first state."))
    if any(place.startswith("inputs.") for place in draft.undecided):
        # The totals would be those of a reading that the user may not choose.
        return
    for origin, targets in graph.items():
        rows = [reading.risks[origin, target] for target in targets]
        counts = ", ".join(
            f"{each['events'].sum():,.0f} to {target}" for each, target in zip(rows, targets, strict=True)
        )
        draft.comment(("transitions", origin), f"{counts}, in about {rows[0]['exposure'].sum():,.0f} years at risk.")
