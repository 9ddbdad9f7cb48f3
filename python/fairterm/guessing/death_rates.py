"""Tables of a population's death rates by year and age, which are forecast and not fitted as experience."""

import os
from collections.abc import Sequence
from pathlib import Path

from fairterm.guessing import names
from fairterm.guessing.draft import Draft, Guess
from fairterm.guessing.reading import put_input
from fairterm.guessing.sheet import Sheet, first_called
from fairterm.inputs.hmd import HmdFile

_INPUT = ("inputs", "mortality")
_RATES = ["mx|m", "(central)?(death|mortality)?rates?"]
_SEXES = "(fe)?males?|(wo)?men"
_PENSION_AGE, _LAST_AGE = 65, 110


def put_hmd_files(draft: Draft, paths: Sequence[Path], folder: Path) -> bool:
    """Whether they are files of the Human Mortality Database."""
    if not all(HmdFile.open(path, str(path)) for path in paths):
        return False
    relative = [Path(os.path.relpath(path, folder)).as_posix() for path in paths]
    draft.put(_INPUT, Guess({"path": relative[0]}, "Death rates from the Human Mortality Database."))
    if len(paths) > 1:
        pattern = (Path(relative[0]).parent / f"*{''.join(paths[0].suffixes)}").as_posix()
        draft.put((*_INPUT, "path"), Guess(pattern, "This pattern must match these files and no others.", False))
    _put_forecast(draft, _PENSION_AGE)
    return True


def put_death_rates(draft: Draft, sheet: Sheet) -> bool:
    """Whether the file is such a table. One with exposure is read as cells."""
    year, age = (first_called([pattern], sheet.fields) for pattern in ("(calendar)?year", "age|x"))
    rate, sexes = first_called(_RATES, sheet.fields), [each for each in sheet.fields if each.is_called(_SEXES)]
    if not (year and age and year.is_on_calendar and len(age.known) and (rate or len(sexes) > 1)):
        return False
    if first_called(names.EXPOSURE, sheet.fields) or len(sheet) < year.distinct * age.distinct / 2:
        return False
    columns = {"year": Guess(year.name), "age": Guess(age.name)}
    if rate:
        columns |= {"rate": Guess(rate.name), "protected_group": _group(sheet, [year.name, age.name, rate.name])}
    put_input(draft, "mortality", sheet, "Central death rates for each year and age.", columns)
    if not rate:
        draft.put((*_INPUT, "groups"), Guess([each.name for each in sexes], "Each has a column of rates."))
    _put_forecast(draft, int(min(max(_PENSION_AGE, age.known.min()), age.known.max())))
    return True


def _group(sheet: Sheet, taken: list[str]) -> Guess:
    labels = [each for each in sheet.without(taken) if each.distinct > 1 and (not each.is_number or each.distinct == 2)]
    if len(labels) > 1:
        return Guess.undecided(
            f"{' and '.join(map(str, labels))} each tell rows apart. Name the column of groups, and leave in the file "
            "only one value of the others."
        )
    return Guess(labels[0].name) if labels else Guess(None, "The rates are those of a single population.")


def _put_forecast(draft: Draft, age: int) -> None:
    evidence = "Its intervals follow its errors from earlier years. `forecast_backtests` shows how they held."
    draft.put(("mortality", "forecaster"), Guess("backtested", evidence))
    draft.put(("valuation", "rate_card_ages"), Guess(list(range(age, min(age + 20, _LAST_AGE), 5))))
    draft.put(("transitions",), Guess({"alive": ["dead"]}))
    draft.put(
        ("bases", "unisex"), Guess({"method": "given", "forecast": {"model": "factor"}}, "The groups' mean rate.")
    )
    annuity = {"benefits": {"alive": 1000}, "interest": 0.03, "min_issue_age": age, "max_age": _LAST_AGE}
    draft.put(("products", "example"), Guess(annuity, "An example: put your own benefits and interest here."))
    draft.put(
        ("profiles", "typical"), Guess({"issue_age": age}, "The table rate_cards prices this person at each issue age.")
    )
