"""Whether the chances that a study gives can tell the groups apart."""

from collections.abc import Iterator

from fairterm.core.errors import Problem, listing
from fairterm.experience.chances import are_told_apart, by_regression
from fairterm.experience.data import People
from fairterm.experience.groups import known_sizes
from fairterm.study.model import Study


def chance_problems(study: Study, people: People, input_name: str) -> Iterator[Problem]:
    protected = study.protected
    if not protected or not protected.probabilities or not len(people):
        return
    memberships = by_regression(people, protected)
    if not are_told_apart(people, memberships):
        within = " within a place" if protected.place_probabilities else ""
        message = (
            f"protected.probabilities: in the {input_name}, some group's chances do not differ from person to "
            f"person{within}, or only in step with another's, so the groups cannot be told apart. Add such groups' "
            "columns together under `columns`, or give chances that use more of what is known of each person."
        )
        yield Problem(input_name, "weak_probabilities", message)
        return
    if not protected.place_probabilities:
        message = (
            "If outcomes depend on where people live, gaps that are inferred from `protected.probabilities` alone can "
            "be far too wide. Give `place_probabilities` too."
        )
        yield Problem("probabilities", "no_place_probabilities", message, "noted")
    sizes = zip(memberships.groups, known_sizes(memberships.chances), strict=True)
    if unsure := [group for group, size in sizes if size < study.audit.min_group_size]:
        message = (
            f"In the {input_name}, the chances say less about {listing(unsure)} than {study.audit.min_group_size} "
            "recorded members would, so their figures are suppressed. To show them, merge them into one group."
        )
        yield Problem(input_name, "few_by_chances", message, "noted")
