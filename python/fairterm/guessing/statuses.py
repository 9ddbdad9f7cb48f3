"""What each value of a flag means: that nothing had happened yet, or the state that was entered."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy.stats import rankdata

from fairterm.core.errors import listing
from fairterm.core.labels import label_key, words_of
from fairterm.guessing import names
from fairterm.guessing.draft import Guess
from fairterm.guessing.endings import Ending, flag_rank, stem
from fairterm.guessing.sheet import Field, spelt

DEAD = "dead"
# Log odds.
_USUAL, _SURE, _LIKELY = 5.0, 4.5, 1.5
_MOST_CAUSES = 6


@dataclass(frozen=True)
class Status:
    """`column` is the flag or an expression. `states` has None for a label that means censored."""

    column: Guess
    labels: pl.Series
    states: dict[str, str | None]
    meaning: Guess
    used: Sequence[Field] = ()

    @property
    def targets(self) -> pl.Series:
        return self.labels.replace_strict(self.states, default=None, return_dtype=pl.String)

    @property
    def ended(self) -> np.ndarray:
        return self.targets.is_not_null().to_numpy()

    def values(self, censored: str | None) -> Guess:
        mapping = {label: state or censored for label, state in self.states.items()}
        if self.meaning.is_undecided:
            return Guess.undecided(
                f"{self.meaning.evidence} Write {mapping}, or change it to what you know.".replace("None", "null")
            )
        return replace(self.meaning, value=mapping)

    def first_state(self, has_other_living: bool) -> str:
        if any(spelt(label, names.IN_FORCE_LABEL) for label, state in self.states.items() if state is None):
            return "in_force"
        return "alive" if DEAD in self.states.values() and not has_other_living else "at_risk"


@dataclass(frozen=True)
class Hints:
    """By row: the time at risk in any unit, the age, and whether the person is seen again in a later row."""

    times: np.ndarray
    ages: np.ndarray | None = None
    goes_on: np.ndarray | None = None


def read_status(ending: Ending, hints: Hints, others: Sequence[Ending] = ()) -> Status:
    flag = ending.flag
    evidence = f"{flag} says how each time at risk ended, to judge by its name and values."
    if not flag_rank(flag):
        evidence = f"No column is named like a flag of events. {flag} is taken for one, as it goes with {ending.time}."
    if rivals := [each for each in ending.rivals if flag_rank(each)]:
        evidence += f" So might {', '.join(map(str, rivals))}."
    column = Guess(flag.name, evidence, bool(flag_rank(flag)) and not rivals)
    if flag.is_number and flag.distinct > _MOST_CAUSES and "0" in flag.levels:
        labels = (flag.values != 0).cast(pl.Int8).cast(pl.String)
        meaning = Guess(None, f"{flag} has many codes. 0 is taken for no event, and any other for death.", False)
        return Status(replace(column, value=f"{flag.term} != 0"), labels, {"0": None, "1": DEAD}, meaning, [flag])
    is_coded = flag.is_number or all(spelt(each, f"{names.YES_LABEL}|{names.NO_LABEL}") for each in flag.levels)
    states, meaning = (_by_codes if is_coded else _by_labels)(ending, hints)
    if (blank := flag.values.null_count()) and None in states.values() and not meaning.is_undecided:
        meaning = Guess(None, f"{meaning.evidence} It is blank in {blank:,} row(s), which count as censored.", False)
    return _with_competing(Status(column, flag.labels, states, meaning, [flag]), ending, others)


def event_state(ending: Ending) -> str:
    """A name for the state that the event leads to."""
    own = stem(ending.flag) or (stem(ending.time) if ending.time else "")
    if ending.is_death or not own:
        return DEAD
    if spelt(own, names.SURVIVAL):
        return "ended"
    return state_name(own if len(own) > 2 and own[0].isalpha() else ending.flag.name)


def state_name(label: str) -> str:
    name = "_".join(words_of(label)) or "other"
    return f"{name}_event" if name in ("alive", "at_risk", "in_force", "null") or spelt(name, names.FLAG) else name


def _by_labels(ending: Ending, hints: Hints) -> tuple[dict[str, str | None], Guess]:
    flag, states = ending.flag, dict[str, str | None]()
    for label in flag.levels:
        if spelt(label, names.DEAD_LABEL):
            states[label] = DEAD
        elif spelt(label, f"{names.CENSORED_LABEL}|{names.NO_LABEL}"):
            states[label] = None
        else:
            is_death = flag.has_word(f"{names.DEATH}|cod") or flag.distinct > 2 * _MOST_CAUSES
            states[label] = (
                DEAD if is_death else event_state(ending) if spelt(label, "event|yes") else state_name(label)
            )
    if censored := [label for label, state in states.items() if state is None]:
        evidence = f"By their words, {listing(censored)} means that nothing had happened, and the others are events."
        # A letter may stand for anything, as C does for censored and for cancelled.
        is_plain = all(len(label) > 1 for label in censored) or (flag.distinct == 2 and DEAD in states.values())
        return states, Guess(None, evidence, is_plain)
    if flag.values.has_nulls():
        return states, Guess(None, f"{flag} is blank where nothing had happened.")
    if all(state == DEAD or spelt(label, names.EVENT) for label, state in states.items()):
        return states, Guess(None, f"Every label of {flag} is read as an event, so no one is censored.", False)
    longest = max(flag.levels, key=lambda label: np.nanmean(hints.times[flag.holds(label)]))
    question = f"Which of {listing(flag.levels)} in {flag} means that nothing had happened? Map it to the first state."
    return states | {longest: None if flag.distinct > 1 else states[longest]}, Guess.undecided(question)


def _by_codes(ending: Ending, hints: Hints) -> tuple[dict[str, str | None], Guess]:
    flag, event = ending.flag, event_state(ending)
    codes = flag.levels if flag.is_number else sorted(flag.levels, key=lambda each: spelt(each, names.YES_LABEL))
    unnamed = (
        "" if ending.is_death or event != DEAD else " The file does not name the event, so check the name of its state."
    )
    if len(codes) == 1:
        is_event = not spelt(codes[0], names.NO_LABEL)
        return {codes[0]: event if is_event else None}, Guess(None, f"{flag} is only ever {codes[0]}.{unnamed}", False)
    if len(codes) > 2:
        return _several_causes(flag, hints)
    low, high = codes
    by_name, convention = _convention(flag, codes)
    # Where events recur, it is they that another row follows.
    by_data, seen = _censoring_odds(flag, low, high, hints if abs(by_name) < _SURE else replace(hints, goes_on=None))
    odds = by_name + by_data
    censored, happened = (low, high) if odds > 0 else (high, low)
    states = {each: event if each == happened else None for each in codes}
    if abs(odds) < _LIKELY or (by_name == _USUAL and by_data < -_USUAL / 2):
        return states, Guess.undecided(f"Is {low} or {high} the event in {flag}? {convention} {seen}")
    evidence = f"{happened} is the event and {censored} is censored. {convention} {seen}{unnamed}"
    return states, Guess(None, evidence, abs(odds) >= _SURE and (abs(by_name) < _SURE or by_name * odds > 0))


def _convention(flag: Field, codes: list[str]) -> tuple[float, str]:
    """The log odds, before any data, that the higher code is the event."""
    if flag.is_number and list(map(label_key, codes)) != ["0", "1"]:
        return (0.7 if codes == ["1", "2"] and flag_rank(flag) == 4 else 0.0), "Such codes are used both ways."
    if flag.has_word(names.SURVIVAL) or flag.is_called(f"{names.SURVIVAL}|survival|surv"):
        return (-2.0 if flag.is_called("survival|surv") else -8.0), "Its name says that it marks survivors."
    if flag.has_word(names.CENSORING) or flag.is_called(rf".*{names.CENSORING}"):
        marks_censored = flag.is_called(r".*(censored|cnsr).*") or not flag.is_number
        return (-2.5 if marks_censored else 0.5), "A flag of censoring is used both ways."
    is_plain = flag.has_word(f"{names.DEATH}|{names.EVENT}|event|fail.*|delta")
    return (8.0 if is_plain else _USUAL), "Such a flag usually has 1 for the event."


def _censoring_odds(flag: Field, censored: str, other: str, hints: Hints) -> tuple[float, str]:
    """The log odds that the data give to this reading over the reverse, and what they show."""
    ours, theirs = flag.holds(censored), flag.holds(other)
    if hints.goes_on is not None and hints.goes_on.sum() >= 5 and ours[hints.goes_on].mean() in (0, 1):
        is_ours = ours[hints.goes_on].all()
        return (6.0 if is_ours else -6.0), f"Only rows with {censored if is_ours else other} are followed by another."
    odds = float(np.clip(0.8 * _excess(hints.times, ours, theirs), -3.5, 3.5))
    seen = f"Those with {censored if odds > 0 else other} were followed for longer"
    seen = seen if abs(odds) > 1 else "Both were followed for about as long"
    last = hints.times == np.nanmax(hints.times)
    if last.sum() >= max(5, 0.03 * len(last)) and abs(lead := ours[last].mean() - theirs[last].mean()) > 0.9:
        odds += 5 * lead
        seen += f", and the {last.sum():,} who reached the longest time have {censored if lead > 0 else other}"
    if hints.ages is not None and abs(older := _excess(hints.ages, theirs, ours)) > 1.5:
        odds += float(np.clip(0.4 * older, -1.5, 1.5))
        seen += f", and those with {other if older > 0 else censored} were older"
    return odds, f"{seen}."


def _excess(values: np.ndarray, first: np.ndarray, second: np.ndarray) -> float:
    """By how many standard errors the first group's values rank above the second's."""
    rows = (first | second) & ~np.isnan(values)
    ranks, first = rankdata(values[rows]), first[rows]
    if first.all() or not first.any() or ranks.std() == 0:
        return 0.0
    error = ranks.std() * np.sqrt(1 / first.sum() + 1 / (~first).sum())
    return float((ranks[first].mean() - ranks[~first].mean()) / error)


def _several_causes(flag: Field, hints: Hints) -> tuple[dict[str, str | None], Guess]:
    hints = replace(hints, goes_on=None)
    leads = {
        code: min(_censoring_odds(flag, code, other, hints)[0] for other in flag.levels if other != code)
        for code in flag.levels
    }
    longest = max(leads, key=lambda code: leads[code])
    censored = "0" if "0" in leads and leads["0"] > -3 else longest
    name = state_name(flag.name).removesuffix("_event")
    states = {code: None if code == censored else f"{name}_{code.replace('-', 'minus_')}" for code in flag.levels}
    if censored != "0" and ("0" in leads or leads[longest] < _LIKELY):
        return states, Guess.undecided(f"Which of {listing(flag.levels)} in {flag} means that nothing had happened?")
    reason = "as is usual" if censored == "0" else "as those with it were followed longest"
    evidence = (
        f"{censored} is taken for censored, {reason}, and each other code for a cause of exit. "
        f"Name the causes here and in `transitions`, and call death `{DEAD}`."
    )
    return states, Guess(None, evidence, False)


def _with_competing(status: Status, ending: Ending, others: Sequence[Ending]) -> Status:
    """Several flags may share one time, each for a cause of exit."""
    causes = [ending]
    if ending.flag.is_binary and status.states[ending.flag.levels[0]] is None and not status.meaning.is_undecided:
        for other in (each for each in others if each.time is ending.time and each.flag.is_binary):
            is_named = other.flag.has_word(f"{names.EVENT}|{names.DEATH}") and other.flag.is_number
            if is_named and all((each.flag.numbers * other.flag.numbers == 0).all() for each in causes):
                causes.append(other)
    if len(causes) == 1:
        return status
    flags = [each.flag for each in causes]
    text = " + ".join(f"{code} * {each.term}".removeprefix("1 * ") for code, each in enumerate(flags, 1))
    codes = (
        pl.Series(np.arange(1, len(flags) + 1) @ np.array([each.numbers for each in flags]))
        .cast(pl.Int64)
        .cast(pl.String)
    )
    states = {"0": None} | {str(code): event_state(each) for code, each in enumerate(causes, 1)}
    evidence = f"No one has two of {', '.join(map(str, flags))}, so each is taken for a cause of exit."
    return Status(Guess(text, evidence, False), codes, states, Guess(None), flags)
