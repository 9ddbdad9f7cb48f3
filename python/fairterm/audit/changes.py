"""What covariates that change mean for prices, which hold them at their values at issue."""

from collections.abc import Iterator

import numpy as np

from fairterm.core.covariates import Categories
from fairterm.core.errors import Problem, listing
from fairterm.experience.data import Changes, Experience
from fairterm.study.parts import FitSettings


def change_notes(study: FitSettings, experience: Experience) -> Iterator[Problem]:
    """For a study with a long-term product."""
    if experience.changes is None:
        return
    shares = {name: _share_of_events(experience, experience.changes, name) for name in study.rates.changing}
    changed = [name for name, share in shares.items() if share > 0]
    for name in changed:
        message = (
            f"{shares[name]:.0%} of events came after {name} had changed, but a price holds it at its value at issue. "
            "Over a long term prices can be several times too low or high, and actual against expected will not show "
            "it. Compare them with a build without `rates.changing`, or make the change a state."
        )
        yield Problem(name, "priced_at_issue_value", message, "noted", shares[name])
    for basis, settings in study.fitted_bases.items():
        if settings.method == "transport" and (moved := [name for name in changed if name not in settings.keep]):
            message = (
                f"bases.{basis}: the transport of {listing(moved)} is learned at entry, so a value that is rare then "
                "can be priced very differently by group. To leave it unmoved, add it to the basis's `keep`."
            )
            yield Problem(basis, "transport_learned_at_entry", message, "noted")


def _share_of_events(experience: Experience, changes: Changes, name: str) -> float:
    """Those at which a person's value is not that of entry."""
    episodes, column = changes.episodes, changes.episodes.columns[name]
    values = column.codes if isinstance(column, Categories) else column
    differs = values != values[episodes.firsts][episodes.person]
    events = [(rows.events, differs[changes.of_rows[transition]]) for transition, rows in experience.at_risk.items()]
    return float(sum(np.sum(each[after]) for each, after in events) / max(sum(np.sum(each) for each, _ in events), 1))
