"""The formula of a starter study: the columns that may be covariates, as far as each transition can carry them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fairterm.core.errors import listing
from fairterm.core.labels import header_key
from fairterm.guessing.draft import Draft, Guess
from fairterm.guessing.protected import copies_of, likely_protected, put_attribute
from fairterm.guessing.reading import Reading
from fairterm.guessing.screening import reasons_to_leave_out
from fairterm.guessing.sheet import Field, Sheet
from fairterm.guessing.trial import Trial
from fairterm.guessing.weights import BODY_WEIGHT, without_weights

_MOST_COVARIATES = 50
_ADVICE = "Keep only what is known when cover starts. Try bs(age, df=4), log1p(x), C(code) and age:x."


@dataclass
class _Terms:
    """Those that one transition carries, and by name, why it does not carry the others."""

    trial: Trial
    has_age: bool
    covariates: list[Field] = field(default_factory=list)
    objections: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.has_age and (objection := self.trial.objection([], with_age=True)):
            self.has_age, self.objections["age"] = False, objection

    def takes(self, column: Field) -> bool:
        if objection := self.trial.objection([*self.covariates, column], self.has_age):
            self.objections[column.name] = objection
        else:
            self.covariates.append(column)
        return not objection


def put_rating(draft: Draft, reading: Reading, applicants: Sheet | None) -> list[Field]:
    """Returns the covariates."""
    columns = without_weights(draft, reading, reading.sheet.without(reading.used))
    likely = likely_protected(columns)
    attribute, trials = put_attribute(draft, reading, list(likely))
    columns = [each for each in columns if each is not attribute]
    reasons = _absent(columns, applicants) | reasons_to_leave_out(reading, columns)
    for column, kind in likely.items():
        reasons[column.name] = f"looks protected ({kind}); it may join a list under `protected.attribute`"
    if attribute:
        reasons |= copies_of(attribute, [each for each in columns if each.name not in reasons])
    if draft.has_undecided_events:
        _put_plain_formula(draft, reading, [each for each in columns if each.name not in reasons])
        return []
    by_transition, covariates = [_Terms(trial, reading.has_ages) for trial in trials], list[Field]()
    for column in (each for each in columns if each.name not in reasons):
        if len(covariates) >= _MOST_COVARIATES:
            reasons[column.name] = f"comes after {_MOST_COVARIATES} others"
        elif sum(terms.takes(column) for terms in by_transition):
            covariates.append(column)
        else:
            reasons[column.name] = by_transition[0].objections[column.name]
    if any(each.name == BODY_WEIGHT and each not in reading.sheet.fields for each in covariates):
        draft.put(("inputs", reading.role, "columns", BODY_WEIGHT), Guess("weight"))
    key = ("claims" if reading.role == "policies" else "rates", "formula")
    for column in (each for each in columns if each.name in reasons):
        draft.comment(key, f"Left out: {column} {reasons[column.name]}.")
    draft.put(key, Guess(_formula(reading.has_ages, covariates), _ADVICE))
    for terms in by_transition:
        if lacking := [f"{name!r} {objection}." for name, objection in terms.objections.items() if name not in reasons]:
            own = Guess(_formula(terms.has_age, terms.covariates), " ".join(lacking))
            draft.put(("rates", "overrides", *terms.trial.transition), own)
    return covariates


def _put_plain_formula(draft: Draft, reading: Reading, candidates: Sequence[Field]) -> None:
    """Without the events, nothing shows which columns follow the outcome, or how many terms the data can carry."""
    evidence = "No covariate is chosen while the events are undecided."
    if candidates:
        evidence += f" Once they are, consider {listing((each.name for each in candidates), 20)}. {_ADVICE}"
    draft.put(("rates", "formula"), Guess(_formula(reading.has_ages, []), evidence))


def _absent(columns: Sequence[Field], applicants: Sheet | None) -> dict[str, str]:
    theirs = {header_key(each.name) for each in (applicants.fields if applicants else columns)}
    return {each.name: "is not a column of the applicants" for each in columns if header_key(each.name) not in theirs}


def _formula(has_age: bool, covariates: Sequence[Field]) -> str:
    return " + ".join([*["age"] * has_age, *(each.term for each in covariates)]) or "1"
