"""People in bands of issue age, and what may be shown of the figures of each band."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from fairterm.audit.market import random_order
from fairterm.audit.resampling import Figure
from fairterm.audit.sample import Sample
from fairterm.core.labels import SOLE_GROUP, band_label
from fairterm.core.rows import arrow_table
from fairterm.experience.data import People
from fairterm.experience.groups import Memberships, known_sizes
from fairterm.study.parts import AuditScope

Row = dict[str, object]

SUMMARY = dict.fromkeys(["value", "lower", "upper"], pa.float64()) | dict.fromkeys(
    ["is_suppressed", "is_inferred"], pa.bool_()
)
METRICS = (
    dict.fromkeys(["basis", "product", "age_band", "metric", "protected_group"], pa.string())
    | {"band_age": pa.int32(), "people": pa.float64(), "p_value": pa.float64(), "weighted_value": pa.float64()}
    | SUMMARY
)
_OF_ONE_GROUP = ("mean_premium", "share_above_cutoff", "actual_to_expected")


@dataclass(frozen=True)
class Band:
    """Everyone is a band without a `label` or an `age`. `rows` are positions in the random order."""

    label: str | None
    age: int | None
    sample: Sample
    rows: np.ndarray


class Audited:
    """People whose groups are compared, in the random `order`. `bands` begin with that of `everyone`."""

    def __init__(self, study: AuditScope, people: People, memberships: Memberships, reference: str) -> None:
        self._study, self._memberships, self.order = study, memberships, random_order(people, study.seed)
        self._unshuffled = Sample(
            people.covariates,
            people.weights,
            memberships.chances,
            memberships.groups.index(reference),
            study.audit.replicates,
            study.seed,
            memberships.fit,
        )
        # Each band takes a copy of the covariates, so it has only those that it needs.
        needed = ["issue_age", "issue_state", *study.audit.controls]
        columns = {name: column for name, column in people.covariates.columns.items() if name in needed}
        shuffled = replace(self._unshuffled, people=replace(people.covariates, columns=columns))[self.order]
        self.everyone = Band(None, None, shuffled, np.arange(len(people)))
        self.bands = [self.everyone]
        if people.has_issue_ages:
            width = study.audit.age_band
            starts = shuffled.people.numbers("issue_age").astype(int) // width * width
            for start in np.unique(starts).tolist():
                rows = np.flatnonzero(starts == start)
                self.bands.append(Band(band_label(start, width), start, shuffled[rows], rows))

    def first(self, count: int) -> Sample:
        """With all their covariates."""
        return self._unshuffled[self.order[:count]]

    def rows(self, band: Band, figures: Iterable[Figure], **names: str) -> Iterator[Row]:
        """A figure is suppressed if its group is small, or the reference that it is compared with."""
        sizes, known = band.sample.chances.sum(axis=0), known_sizes(band.sample.chances)
        for figure in figures:
            people = sizes.sum() if figure.group is None else sizes[figure.group]
            if not people > 0:
                continue
            is_compared = figure.group is not None and figure.metric not in _OF_ONE_GROUP
            groups = [] if figure.group is None else [figure.group, *([band.sample.reference] if is_compared else [])]
            is_suppressed = min(known[groups], default=people) < self._study.audit.min_group_size - 1e-9
            precision = band.sample.precision(groups)
            summary = [np.nan] * 4 if is_suppressed else figure.summary(self._study.experience.confidence, precision)
            yield {
                **names,
                "age_band": band.label,
                "band_age": band.age,
                "metric": figure.metric,
                "protected_group": SOLE_GROUP if figure.group is None else self._memberships.groups[figure.group],
                "covariate": figure.covariate,
                "people": people,
                "is_suppressed": bool(is_suppressed),
                "is_inferred": self._memberships.is_inferred,
                **dict(zip(("value", "lower", "upper", "p_value"), summary, strict=True)),
            }


def figure_table(schema: Mapping[str, pa.DataType], rows: Iterable[Row]) -> pa.Table:
    return arrow_table(schema, ([row.get(name) for name in schema] for row in rows))
