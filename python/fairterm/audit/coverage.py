"""Why the audit of a product would have no comparisons between groups."""

import polars as pl

from fairterm.core.errors import listing
from fairterm.core.labels import UNKNOWN_GROUP
from fairterm.experience.groups import Memberships, known_sizes


def why_nothing_is_compared(buyers: pl.DataFrame, groups: Memberships, reference: str, fewest: int) -> str | None:
    """`fewest` is the size below which a group is suppressed."""
    if not buyers.height:
        return "no one can buy it. `declined` says why."
    sizes = {group: size for group, size in zip(groups.groups, known_sizes(groups.chances), strict=True) if size > 0}
    named = [group for group in sizes if group != UNKNOWN_GROUP]
    if not named:
        return "no one who is priced has a recorded group. Add the attribute's column to that input."
    if reference not in named:
        return (
            f"no one who is priced is in the reference group {reference!r}; their groups are {listing(named)}. "
            "Set `protected.reference` to one of those, or map other spellings under `values`."
        )
    if len(named) < 2:
        return f"everyone who is priced, and has a group, is in {reference!r}."
    if sizes[reference] < fewest - 1e-9 or max(sizes[each] for each in named if each != reference) < fewest - 1e-9:
        return f"the reference group, or every other one, has fewer people than `audit.min_group_size`, {fewest}."
    return None


def shares_no_issue_age(buyers: pl.DataFrame, groups: Memberships, reference: str) -> list[str]:
    """The groups that have no `ratio_within_age`."""
    if "issue_age" not in buyers or groups.is_inferred:
        return []
    cells = buyers.select("issue_age", "issue_state", "protected_group").unique()
    beside = cells.join(cells.filter(protected_group=reference), on=["issue_age", "issue_state"], how="semi")
    return sorted(set(cells["protected_group"]) - set(beside["protected_group"]) - {UNKNOWN_GROUP})
