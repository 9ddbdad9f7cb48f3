"""The unit of a column of times. A wrong unit is a wrong price, so only direct evidence makes it sure."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from fairterm.core.labels import number_label, words_of
from fairterm.guessing import names
from fairterm.guessing.draft import Guess
from fairterm.guessing.sheet import Field
from fairterm.study.clocks import UNITS_A_YEAR, TimeUnit

# For times whose name has no unit: the share in each, the usual longest time with its spread on the log scale, and
# the chance that all are whole numbers.
_USUAL: dict[TimeUnit, tuple[float, float, float, float]] = {
    "days": (0.5, 2000, 1.1, 0.95),
    "weeks": (0.05, 80, 0.8, 0.8),
    "months": (0.27, 100, 0.8, 0.55),
    "years": (0.18, 12, 0.7, 0.2),
}
# What a count of days or months was divided by.
_DIVISORS: dict[TimeUnit, tuple[float, ...]] = {
    "weeks": (7,),
    "months": (30, 30.4, 30.42, 30.4375, 30.44, 30.5, 365 / 12),
    "years": (12, 365, 365.24, 365.25),
}
_PLANNED_ENDS: dict[TimeUnit, tuple[int, ...]] = {
    "days": (28, 90, 180, 182, 183, 365, 366, 730, 731, 1095, 1096, 1461, 1825, 1826, 3650, 3652),
    "weeks": (26, 52, 104, 156, 208, 260),
    "months": (12, 18, 24, 36, 48, 60, 72, 84, 96, 120),
}
_LIKELY = 0.7
_OLDEST = 112


@dataclass(frozen=True)
class Span:
    """Times at risk in an unknown unit. `ages` are at their start, in years, and `others` are the file's columns."""

    fields: Sequence[Field]
    times: np.ndarray
    ended: np.ndarray
    ages: np.ndarray | None
    chance_of_death: float
    others: Sequence[Field]

    def __str__(self) -> str:
        return " and ".join(map(str, self.fields))


def unit_in_name(field: Field) -> TimeUnit | None:
    words = words_of(field.name)
    for unit in UNITS_A_YEAR:
        if field.has_word(names.UNITS[unit]) or any(re.search(f"^{unit}|{unit[:-1]}s?$", word) for word in words):
            return unit
    return None


def time_unit(span: Span) -> tuple[TimeUnit, Guess]:
    """The likeliest unit, and what the study is to say."""
    chances = _chances(span)
    likeliest = max(chances, key=lambda unit: chances[unit])
    if any(each.has_word(names.OTHER_UNITS) for each in span.fields):
        question = f"{span} is in none of days, weeks, months and years. Divide it under `columns`, and name the unit."
        return likeliest, Guess.undecided(question)
    direct = [each for each in _direct_evidence(span) if _is_possible(span, each[0])]
    if direct and len({unit for unit, _ in direct}) == 1:
        unit, reason = direct[0]
        if doubt := _disagreement(span):
            return unit, Guess(unit, f"{span} is in {unit}: {reason}. {doubt}", False)
        return unit, Guess(unit, f"{span} is in {unit}: {reason}.")
    possible = [unit for unit in sorted(chances, key=lambda unit: -chances[unit]) if _is_possible(span, unit)]
    readings = " ".join(_reading(span, unit) for unit in possible[:3])
    if direct:
        clash = "; ".join(f"{unit}, as {reason}" for unit, reason in direct)
        return direct[0][0], Guess.undecided(f"The evidence on the unit of {span} clashes: {clash}. {readings}")
    is_misnamed = any(map(unit_in_name, span.fields))
    if possible == ["days"] and span.ages is not None and not is_misnamed:
        return "days", Guess(
            "days", f"In any longer unit than days, {span} takes people past age {_OLDEST}. {readings}"
        )
    if chances[likeliest] < _LIKELY or is_misnamed or not possible:
        return likeliest, Guess.undecided(f"Is {span} in days, weeks, months or years? {readings}")
    return likeliest, Guess(
        likeliest, f"The file does not state the unit of {span}; {likeliest} fit best. {readings}", False
    )


def unit_by_difference(times: np.ndarray, years: np.ndarray, tolerance: float) -> TimeUnit | None:
    """The one unit in which the times equal a difference of two ages or dates."""
    both = ~np.isnan(times + years) & (years > 0)
    if both.sum() < 5 or np.ptp(years[both]) < 4 * tolerance:
        return None
    errors = {unit: np.abs(times[both] / count - years[both]) for unit, count in UNITS_A_YEAR.items()}
    fitting = [unit for unit, error in errors.items() if np.quantile(error, 0.9) <= tolerance]
    return fitting[0] if len(fitting) == 1 else None


def _direct_evidence(span: Span) -> Iterator[tuple[TimeUnit, str]]:
    for field in span.fields:
        if unit := unit_in_name(field):
            yield unit, "its name says so"
    for unit, ends, _ in _differences(span):
        yield unit, f"it is the time {ends}"
    yield from _by_fractions(span.times)
    yield from _by_closing_date(span)


def _differences(span: Span) -> Iterator[tuple[TimeUnit, str, np.ndarray]]:
    """Each pair of dates or ages that the times are the difference of, with the rows in which they are not."""
    calendar = [each for each in span.others if each.is_on_calendar][:8]
    ages = [each for each in span.others if each.is_number and each.has_word("age.*")][:4]
    for kind in (calendar, [each for each in ages if each.distinct]):
        for first, last in ((first, last) for first in kind for last in kind if first is not last):
            count = 12 if kind is not calendar and np.median(last.known) > _OLDEST else 1
            tolerance = 0.1 if first.is_date and last.is_date else 1 / count
            years = (last.numbers - first.numbers) / count
            if unit := unit_by_difference(span.times, years, tolerance):
                differs = np.abs(span.times / UNITS_A_YEAR[unit] - years) > 1.01 * tolerance
                yield unit, f"from {first} to {last}", differs


def _disagreement(span: Span) -> str | None:
    closest = min(_differences(span), key=lambda each: each[2].sum(), default=None)
    if closest is None or not closest[2].any():
        return None
    _, ends, differs = closest
    first = np.argmax(differs) + 1
    return f"But in {differs.sum():,} row(s), from row {first} of the data, it is not the time {ends}. Check those."


def _by_fractions(times: np.ndarray) -> Iterator[tuple[TimeUnit, str]]:
    values = np.unique(times[~np.isnan(times)])[:500]
    values = values[values % 1 > 0]
    if len(np.unique(np.round(values % 1, 4))) < 6:
        return
    decimals = next((count for count in range(1, 5) if np.allclose(values, values.round(count), 0, 1e-9)), 5)
    rounding = 0.51 * 10.0**-decimals
    others = np.random.default_rng(0).uniform(0, values.max(), 2000).round(decimals)
    found = []
    for unit, divisors in _DIVISORS.items():
        for divisor in divisors:
            fits, by_chance = (
                (np.abs(each - np.round(each * divisor) / divisor) <= rounding).mean() for each in (values, others)
            )
            if fits > 0.97 and by_chance < 0.8 and max(by_chance, 0.01) ** len(values) < 1e-6:
                found.append((divisor, unit))
    if found:
        divisor, unit = min(found)
        yield unit, f"its values are whole numbers divided by {divisor:g}"


def _by_closing_date(span: Span) -> Iterator[tuple[TimeUnit, str]]:
    """Whenever they entered, those who are still there leave when the study closes."""
    for field in span.others:
        is_year = field.is_on_calendar or (field.is_number and field.is_called(r".*(year|yr)"))
        rows = ~span.ended & ~np.isnan(span.times + field.numbers) if is_year else np.zeros(0, bool)
        if rows.sum() < 15 or (spread := stats.iqr(field.numbers[rows])) == 0:
            continue
        for unit, count in UNITS_A_YEAR.items():
            ends = field.numbers[rows] + span.times[rows] / count
            if stats.iqr(ends) < 0.5 * spread:
                yield unit, f"counted from {field}, those without an event then leave at about the same date"


def _is_possible(span: Span, unit: TimeUnit) -> bool:
    reached = span.times / UNITS_A_YEAR[unit] + (0 if span.ages is None else span.ages)
    # The ages themselves may have a few errors.
    return bool(((reached > _OLDEST) & (True if span.ages is None else span.ages <= _OLDEST)).mean() <= 0.01)


def _chances(span: Span) -> dict[TimeUnit, float]:
    times = span.times[~np.isnan(span.times)]
    longest = max(float(np.quantile(times, 0.999, method="higher")), 1e-9)
    is_whole, is_planned = (times % 1 == 0).mean() > 0.9, (times == longest).sum() >= max(3, 0.03 * len(times))
    by_deaths, scores = _by_death_rates(span), {}
    for unit, (share, usual, spread, if_whole) in _USUAL.items():
        score = share * stats.t.pdf(np.log(longest), 6, np.log(usual), spread) * by_deaths[unit]
        score *= if_whole if is_whole else 1 - if_whole
        score *= 8 if is_planned and longest in _PLANNED_ENDS.get(unit, ()) else 1
        scores[unit] = float(score) * (1 if _is_possible(span, unit) else 1e-9)
    return {unit: score / sum(scores.values()) for unit, score in scores.items()}


def _by_death_rates(span: Span) -> dict[TimeUnit, float]:
    """Deaths that rise with age as a population's do come at about its rates. Others come faster, but not slower."""
    if span.ages is None or (rows := ~np.isnan(span.times + span.ages) & (span.times >= 0)).sum() < 10:
        return dict.fromkeys(UNITS_A_YEAR, 1.0)
    times, ages, ended = span.times[rows], span.ages[rows], span.ended[rows]
    slope, error = _slope_by_age(times, ages, ended)
    natural, other = (stats.norm.pdf(slope, usual, np.hypot(0.02, error)) + 1e-12 for usual in (0.085, 0.02))
    is_natural = 0.35 * natural / (0.35 * natural + 0.65 * other)
    scores = {}
    for unit, count in UNITS_A_YEAR.items():
        ratio = max(ended.sum(), 0.5) / _expected_deaths(ages, times / count)
        if_natural, if_other = stats.t.pdf(np.log(ratio), 6, np.log(1.3), 0.8), 0.15 * min(ratio, 1) ** 2
        if_death = is_natural * if_natural + (1 - is_natural) * if_other
        scores[unit] = float(span.chance_of_death * if_death + (1 - span.chance_of_death) * 0.15)
    return scores


def _slope_by_age(times: np.ndarray, ages: np.ndarray, ended: np.ndarray) -> tuple[float, float]:
    """Of the log rate, with its standard error: one step of Cox's regression, which no unit of time changes."""
    order = np.argsort(-times, kind="stable")
    ages, ended, at_risk = ages[order] - ages.mean(), ended[order], np.arange(1, len(times) + 1)
    mean = np.cumsum(ages) / at_risk
    information = (np.cumsum(ages**2) / at_risk - mean**2)[ended].sum()
    return (float((ages - mean)[ended].sum() / information), information**-0.5) if information > 1e-6 else (0.0, 1.0)


def _expected_deaths(ages: np.ndarray, years: np.ndarray) -> float:
    """Under a Makeham law that is within a factor of two or three of any rich country's adults."""
    start, end = np.clip(ages, 0, 120), np.clip(ages + years, 0, 120)
    return float(np.sum(5e-4 * years + 3e-5 / 0.095 * (np.exp(0.095 * end) - np.exp(0.095 * start)))) + 1e-12


def _reading(span: Span, unit: TimeUnit) -> str:
    years = span.times / UNITS_A_YEAR[unit]
    longest, rate = (
        number_label(float(f"{each:.2g}")) for each in (np.nanmax(years), span.ended.sum() / np.nansum(years))
    )
    reached = "" if span.ages is None else f", to age {np.nanmax(span.ages + years):.0f}"
    return f"In {unit}, it runs for up to {longest} years{reached}, with {rate} events a person-year."
