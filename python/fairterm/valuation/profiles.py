"""People that the study describes rather than lists."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from fairterm.core.clock import AXES, POLICY_YEAR, TIME_IN_STATE
from fairterm.core.covariates import Categories, Column, Covariates
from fairterm.core.errors import InputError, listing, suggestion
from fairterm.core.labels import UNKNOWN_GROUP, header_key, is_chance_column, label_key, spelled_as
from fairterm.experience.data import People
from fairterm.study.parts import PricingSettings


def described(
    study: PricingSettings, key: str, values: Mapping[str, str], age: int, state: str, people: People
) -> Covariates:
    """One person, from the study's `key`. A covariate is a number or a label as it is among `people`, if any.

    Without people, a leading zero marks a label.
    """
    known = people.covariates.columns if len(people) else {}
    columns: dict[str, Column] = {"issue_age": np.array([float(age)])}
    usable = sorted(known.keys() - {"_", "issue_state", *(axis.at_issue for axis in AXES.values())})
    usable = [name for name in usable if not is_chance_column(name)]
    for written, value in values.items():
        covariate = spelled_as(written, [*usable, *filter(None, [study.attribute])], header_key)
        if known and covariate not in usable:
            hint = suggestion(covariate, usable) or f" It uses {listing(usable) or 'none'}."
            raise InputError(f"{key}: the study does not use {covariate!r}.{hint}")
        number = pl.Series([value]).cast(pl.Float64, strict=False)[0]
        is_code = not known and re.match(r"0\d", value)
        if number is None or is_code or covariate == study.attribute or isinstance(known.get(covariate), Categories):
            is_unknown = covariate == study.attribute and label_key(value) == UNKNOWN_GROUP
            columns[covariate] = Categories(np.array([-1 if is_unknown else 0]), (value,))
        else:
            columns[covariate] = np.array([number])
    noun, name = key.removesuffix(".covariates").removesuffix(".profile").split("s.", 1)
    return Covariates(pl.Series([name]), columns, noun).with_level("issue_state", state)


def profile_covariates(
    study: PricingSettings, name: str, people: People, ages: Sequence[int] | None = None
) -> Covariates:
    """The profile at its own issue age, or once at each of `ages`."""
    profile = study.profiles[name]
    state = profile.issue_state or study.states[0]
    one = described(study, f"profiles.{name}.covariates", profile.covariates, profile.issue_age, state, people)
    if clock := study.clocks.time_in_state:
        one = one.with_columns({TIME_IN_STATE.at_issue: clock.in_years((profile.time_in_state,))})
    if study.clocks.policy_year:
        one = one.with_columns({POLICY_YEAR.at_issue: np.array([float(profile.policy_year)])})
    return one if ages is None else one[np.zeros(len(ages), int)].with_columns({"issue_age": np.array(ages, float)})
