"""The inferred groups of those who are priced, and the noise in the records, as tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from fairterm.core.labels import label_key
from fairterm.core.rows import arrow_table
from fairterm.estimation.groups import GroupEstimates
from fairterm.experience.data import People
from fairterm.experience.groups import Memberships

_CHANCES = pl.Schema(dict.fromkeys(["population", "person_id", "protected_group"], pl.String) | {"chance": pl.Float64})


def chance_table(
    group_estimates: Sequence[GroupEstimates],
    priced: People,
    outside: Mapping[str, tuple[People, Memberships]] | None = None,
) -> pa.Table:
    """Only for a population whose groups are inferred. Those of `outside` prices come with their memberships."""
    populations, frames = dict(outside or {}), [_CHANCES.to_frame()]
    for estimates in group_estimates:
        population, people = ("priced", priced)
        if estimates.population == "policies":
            population, people = "policies", estimates.experience.people
        if len(people):
            populations[population] = people, estimates.memberships(people)
    for population, (people, memberships) in populations.items():
        if memberships.is_inferred:
            person, group = np.nonzero(memberships.chances)
            ids, groups = people.frame["person_id"].gather(person), pl.Series(memberships.groups).gather(group)
            columns = [population, ids, groups, memberships.chances[person, group]]
            frames.append(pl.DataFrame(dict(zip(_CHANCES, columns, strict=True))))
    return pl.concat(frames).to_arrow()


def noise_table(group_estimates: Sequence[GroupEstimates]) -> pa.Table:
    rows = []
    for estimates in group_estimates:
        if estimates.study.protected and estimates.study.protected.privacy and len(estimates.experience.people):
            labels, estimate = estimates.labels, estimates.noise_estimate
            with np.errstate(divide="ignore"):
                epsilon = np.log(labels.keep * (len(labels.groups) - 1)) - np.log(1 - labels.keep)
            rows.append(
                (
                    estimates.population,
                    len(labels.groups),
                    labels.keep,
                    epsilon,
                    bool(estimate),
                    estimate and estimate.has_anchor,
                )
            )
    figures = {"groups": pa.int32(), "keep_probability": pa.float64(), "epsilon": pa.float64()}
    return arrow_table(
        {"population": pa.string()} | figures | {"is_estimated": pa.bool_(), "has_anchor": pa.bool_()}, rows
    )


def key_table(groups: Sequence[str]) -> pa.Table:
    schema = dict.fromkeys(["protected_group", "group_key"], pa.string())
    return arrow_table(schema, ((group, label_key(group)) for group in groups))
