"""What can be fitted where groups are known by their chances, and how surely."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fairterm.core.errors import InputError, Problem, listing
from fairterm.core.labels import PLACE_CHANCE_OF, Transition, transition_label
from fairterm.experience.chances import as_given, given_chances
from fairterm.study.bases import BasisSettings

if TYPE_CHECKING:
    from fairterm.estimation.plan import FittingPlan

# In events of recorded members. With ten, a 95% interval reaches from about half a group's rate to twice it.
_FEWEST_EVENTS, _AMPLE_EVENTS = 10, 100
_REMEDY = (
    "Merge small groups (`fairterm infer --merge`), give sharper chances or more records, or list the transition under "
    "the basis's `without_attribute`."
)


def check_suits_chances(plan: "FittingPlan", name: str) -> None:
    settings, protected = plan.study.bases[name], plan.study.protected
    if not protected or not protected.probabilities or not settings.needs_groups:
        return
    if settings.estimator_rules.infers_groups:
        raise InputError(
            f"bases.{name}: the estimator {settings.estimator} learns the groups' chances from records, and cannot "
            "take those of `protected.probabilities`. Use neural or multi_output."
        )
    if not plan.is_uncertain:
        return
    is_of_all = settings.is_aware and settings.attribute_fit != "complete_cases"
    if is_of_all and (settings.frailty or settings.estimator == "credibility"):
        part = "`frailty`" if settings.frailty else "the estimator credibility"
        raise InputError(
            f"bases.{name}: {part} needs known groups, and some people have only chances. Take it out, or fit "
            "those who have a record with `attribute_fit: complete_cases`."
        )
    records = plan.groups.records
    counts = plan.experience.people.weights @ records.corrected()
    lacking = [group for group, count in zip(records.groups, counts, strict=True) if not count]
    if lacking and (what := _needs_records(settings)):
        raise InputError(
            f"bases.{name}: {what} works on recorded groups, not on chances, and no one is recorded as "
            f"{listing(lacking)}. Use the method discrimination_free with `attribute_fit: latent_class`."
        )


def _needs_records(settings: BasisSettings) -> str | None:
    if settings.method_rules.needs_groups:
        return f"the method {settings.method}"
    return f"`attribute_fit: {settings.attribute_fit}`" if settings.needs_groups and not _is_latent(settings) else None


def _is_latent(settings: BasisSettings) -> bool:
    return settings.is_aware and settings.attribute_fit == "latent_class"


def weakness_faults(plan: "FittingPlan", transition: Transition) -> list[str]:
    group, events = _least_known(plan, transition)
    if events >= _FEWEST_EVENTS:
        return []
    return [
        f"{transition_label(transition)}: the chances are too weak to identify the groups' rates. Beyond the "
        f"covariates, they say as much about {group!r} as {events:.1f} events of recorded members would, and "
        f"{_FEWEST_EVENTS} are needed. {_REMEDY}"
    ]


def weakness_notes(plan: "FittingPlan", transition: Transition) -> Iterator[Problem]:
    (group, events), label = _least_known(plan, transition), transition_label(transition)
    if _FEWEST_EVENTS <= events < _AMPLE_EVENTS:
        message = (
            f"{label}: the chances say as much about {group!r} as {events:.0f} events of recorded members would, so "
            f"its rate is uncertain by a factor of about {np.exp(1.96 / np.sqrt(events)):.1f}. {_REMEDY}"
        )
        yield Problem(label, "few_events_by_chances", message, "noted")


def _least_known(plan: "FittingPlan", transition: Transition) -> tuple[str, float]:
    """The group whose log rate, against the others', would have the largest variance; and one over that variance.

    Only what the chances say beyond covariates and place counts. The shape of the histories could tell classes apart
    too, but nothing would make those classes the groups.
    """
    people, protected, rows = plan.experience.people, plan.study.protected, plan.experience.at_risk[transition]
    assert protected is not None
    given = as_given(people, protected)
    known = plan.groups.even_odds.columns(people.covariates)
    if protected.place_probabilities:
        places = given_chances(people.covariates, given.groups, PLACE_CHANCE_OF)
        known = np.hstack(
            [known, np.where(np.isnan(places), people.weights @ given.chances / people.weights.sum(), places)]
        )
    weights = people.weights / plan.study.rates.weight_of_one(people.weights)
    # A response that is an amount counts as one event.
    events = weights[rows.person] @ (rows.events if plan.experience.family.name == "poisson" else rows.events != 0)
    exposure = weights * rows.by_person(rows.exposure, len(people))
    root = np.sqrt(exposure * events / exposure.sum())[:, None]
    chances, known = root * given.chances, root * known
    left = chances - known @ np.linalg.lstsq(known, chances, rcond=1e-9)[0]
    sizes, count = np.maximum(exposure @ given.chances, 1e-9), len(given.groups)
    others = sizes * (1 - np.eye(count))
    contrasts = np.eye(count) - others / others.sum(axis=1, keepdims=True)
    variances = np.einsum("gi,ig->g", contrasts, np.linalg.solve(left.T @ left + 1e-6 * np.eye(count), contrasts.T))
    # Two groups share one contrast, and it is the smaller that is little known.
    worst = int(np.argmin(sizes) if count == 2 else np.argmax(variances))
    return given.groups[worst], float(1 / variances[worst])


def chance_notes(plan: "FittingPlan") -> Iterator[Problem]:
    """How the bases treat the people who have no record."""
    people, protected, bases = plan.experience.people, plan.study.protected, plan.study.fitted_bases
    assert protected is not None
    if people.has_group.all():
        return
    said = f"{(~people.has_group).sum():,} of {len(people):,} have no record of {protected.name!r}"
    said += ", and count by their chances in the audit"
    latent = [name for name, each in bases.items() if _is_latent(each)]
    said += f" and in the fit of {listing(latent)}." if latent else "."
    if on_records := [name for name, each in bases.items() if _needs_records(each)]:
        said += f" What {listing(on_records)} learns of the groups comes from the others alone."
    yield Problem(protected.name, "unknown_group", said, "noted")
    if latent and not protected.place_probabilities:
        message = (
            "The fit takes it that, within a group, no covariate goes with name or place. If one does, such as area or "
            "income, the place is counted twice: give `protected.place_probabilities`."
        )
        yield Problem(protected.name, "places_not_given", message, "noted")
    if best := [name for name, each in bases.items() if each.method == "best_estimate"]:
        message = (
            f"{listing(best)} prices by the chances themselves. Its gaps in the audit are therefore near those that "
            "recorded groups would have, and wider than what the groups pay: read `weighted_value` beside them."
        )
        yield Problem(protected.name, "priced_by_chances", message, "noted")
