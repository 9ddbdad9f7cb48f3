"""Fitted rates that put events at the wrong durations, ages or values of a covariate, though their total is right."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from fairterm.audit.warnings.evidence import SURE, contrast
from fairterm.audit.warnings.warning import ModelWarning
from fairterm.basis.basis import Basis
from fairterm.core.clock import AGE, POLICY_YEAR, TIME_IN_STATE
from fairterm.core.labels import transition_label
from fairterm.experience.durations import BEGUN_UNSEEN, YEARS_SINCE_ENTRY

_FAR_OFF = 1.25
_LEAST_SHARE = 0.02
_FEWEST_SHOWN = 10
_FIGURES = ("actual", "expected", "variance")
_FIRST_YEAR = {"0-0.25": "0-1", "0.25-1": "0-1"}
_REMEDIES = {
    YEARS_SINCE_ENTRY: "Declare `clocks: {policy_year: {last: 6}}` and add C(policy_year) to the formula. For a "
    "change within the first year, use time in state.",
    POLICY_YEAR.name: "Add C(policy_year), or a closer curve of it, to the formula.",
    TIME_IN_STATE.name: "Declare `clocks: {time_in_state: {unit: months, bands: [3, 12, 24, 60]}}`, or bands that suit "
    "the stays, and add C(time_in_state) to the formula.",
    AGE.name: "Give the formula a curve in age, such as cr(age, df=4), or narrow the ages under `window`.",
}
_OF_COVARIATES = (
    "Give such a covariate a curve, as in cr(x, df=4), or levels of its own; see that `rates.empty_levels` has not "
    "merged them."
)
# The other methods leave some of a covariate's effect out of the rates on purpose.
_FOLLOW_COVARIATES = ("best_estimate", "unaware")
_DURATION, _AGE, _COVARIATE = "misfit_by_duration", "misfit_by_age", "misfit_by_covariate"


class _Misfit(NamedTuple):
    share: float
    problem: str
    remedy: str
    finding: str


def misfit_warnings(
    bases: Sequence[Basis], events: pl.DataFrame, levels: pl.DataFrame, by_midpoints: bool, cause: str | None
) -> list[ModelWarning]:
    """From the tables of `comparison_tables`. `cause` is another warning, of a fault that no formula should follow."""
    sums = events.join(levels, ["population", "crossing", "class_index"]).filter(
        (pl.col("dimension") != TIME_IN_STATE.name) | (pl.col("level") != BEGUN_UNSEEN), population="people"
    )
    if by_midpoints:
        # The midpoint rule guesses the times of moves, and so the state in which someone dies.
        sums = sums.filter(~pl.col("to_state").is_in(sums["from_state"].implode()))
        sums = sums.with_columns(from_state=pl.lit("any state"))
    found = []
    for basis in (each for each in bases if each.population == "people" and each.method != "given"):
        misfits = sorted(_misfits(basis, sums.filter(basis=basis.name)), reverse=True)
        for problem in dict.fromkeys(each.problem for each in misfits):
            own = [each for each in misfits if each.problem == problem]
            remedies = list(dict.fromkeys(each.remedy for each in own))
            # Age and duration rise together, so a misfit by age shows by duration too.
            follows_age = problem == _DURATION and misfits[0].problem == _AGE
            if first := cause or (_AGE if follows_age else None):
                remedies = [f"Mend `{first}` first, as it can be the cause."]
            message = " ".join([*(each.finding for each in own), *remedies])
            found.append(ModelWarning(problem, message, own[0].share, basis.name))
    return found


def _misfits(basis: Basis, sums: pl.DataFrame) -> Iterator[_Misfit]:
    """The largest of each transition and problem. A study's own column may have the name of a clock."""
    clocks = [name for name in _REMEDIES if name not in basis.variables]
    covariates = basis.variables if basis.method in _FOLLOW_COVARIATES and basis.estimator != "credibility" else []
    sums = sums.filter(pl.col("dimension").is_in([*clocks, *covariates]))
    if POLICY_YEAR.name in basis.model.clock_variables:
        # Policy years answer for nothing finer than a year.
        sums = sums.with_columns(
            pl.when(dimension=YEARS_SINCE_ENTRY)
            .then(pl.col("level").replace(_FIRST_YEAR))
            .otherwise("level")
            .alias("level")
        )
    keys = ["from_state", "to_state", "dimension"]
    bands = sums.group_by(*keys, "level").agg(pl.col(*_FIGURES).sum(), pl.col("level_order").min())
    largest: dict[tuple[str, str], _Misfit] = {}
    for (origin, target, dimension), own in bands.sort(*keys, "level_order").group_by(keys, maintain_order=True):
        if not (share := _misplaced(own)):
            continue
        transition = transition_label((origin, target))
        finding = (
            f"For {transition}, at least {share:.0%} of events are not where the rates put them by {dimension}: "
            f"actual over expected is {_ratios(own)}."
        )
        misfit = _Misfit(share, _COVARIATE, _OF_COVARIATES, finding)
        if dimension in clocks:
            misfit = _Misfit(share, _AGE if dimension == AGE.name else _DURATION, _REMEDIES[dimension], finding)
        key = transition, misfit.problem
        largest[key] = max(largest.get(key, misfit), misfit)
    yield from largest.values()


def _misplaced(bands: pl.DataFrame) -> float:
    """The largest share of all events by which a band, or all up to or after one, is surely and far off; or else 0."""
    actual, expected, variance = (bands[name].to_numpy() for name in _FIGURES)
    total, count = actual.sum(), len(actual)
    if not total > 0 or not expected.sum() > 0:
        return 0.0
    # Weighted events carry the information of this many plain ones each.
    information = expected.sum() / variance.sum()
    largest, expected = 0.0, expected * total / expected.sum()
    for stretch in (each for band in range(count) for each in (slice(band, band + 1), slice(band), slice(band, None))):
        seen, due = actual[stretch].sum(), expected[stretch].sum()
        if abs(seen - due) < _LEAST_SHARE * total or due / _FAR_OFF < seen < due * _FAR_OFF:
            continue
        own = min(information, due / variance[stretch].sum()) if due else information
        if contrast(seen * own, due * own, (total - seen) * own, (total - due) * own) > SURE:
            largest = max(largest, abs(seen - due) / total)
    return float(largest)


def _ratios(bands: pl.DataFrame) -> str:
    """Of the bands that are large enough to say anything."""
    events = pl.max_horizontal("actual", "expected") * pl.col("expected") / pl.col("variance")
    shown = bands.filter(pl.col("expected") > 0, events >= _FEWEST_SHOWN)
    return ", ".join(
        f"{actual / expected:.2f} at {level}" for level, actual, expected in shown["level", "actual", "expected"].rows()
    )
