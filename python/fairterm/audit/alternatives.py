"""What changes in gap and accuracy from one way of pricing to another, among the same people and with paired errors."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from scipy.special import ndtri, stdtrit

from fairterm.audit import measures
from fairterm.audit.bands import Audited
from fairterm.audit.holdout import mean_and_error
from fairterm.audit.market import Market
from fairterm.core.labels import UNKNOWN_GROUP
from fairterm.experience.groups import known_sizes
from fairterm.study.parts import AuditScope

CHANGES = (
    dict.fromkeys(["gap_before", "gap_after", "gap_change_error", "deviance_change", "deviance_error"], pa.float64())
    | dict.fromkeys(["is_fairer", "is_less_accurate"], pa.bool_())
    | {"held_out_people": pa.int64(), "failure": pa.string()}
)


@dataclass(frozen=True)
class Candidate:
    """`gaps` are the largest gap and its replicates, and `deviances` those of the held-out people."""

    gaps: np.ndarray | None
    deviances: np.ndarray | None = None
    failure: str | None = None


class Search:
    """Among the buyers of one product. `weights` are those of the held-out people."""

    def __init__(self, study: AuditScope, market: Market, reference: str, weights: np.ndarray) -> None:
        self._buyers, self._weights = Audited(study, market.buyers, market.memberships, reference), weights
        self._sample, self._level = self._buyers.everyone.sample, (1 + study.experience.confidence) / 2
        is_large = known_sizes(self._sample.chances) >= study.audit.min_group_size - 1e-9
        self._groups = [
            position
            for position, group in enumerate(market.memberships.groups)
            if group not in (reference, UNKNOWN_GROUP) and is_large[position] and is_large[self._sample.reference]
        ]

    def gaps(self, prices: np.ndarray) -> np.ndarray | None:
        """The largest distance from 1 of a group's ratio within age. Every set of prices has the same replicates."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = measures.ratios_within_age(self._sample, prices[self._buyers.order])[:, self._groups]
        ratios = ratios[:, np.isfinite(ratios[0])]
        return np.abs(ratios - 1).max(axis=1) if ratios.size else None

    def change(self, before: Candidate, after: Candidate) -> tuple[object, ...]:
        """A row of CHANGES."""
        gap_error = deviance = error = is_fairer = is_less_accurate = people = None
        if before.gaps is not None and after.gaps is not None:
            changes = after.gaps - before.gaps
            precision = self._sample.precision([*self._groups, self._sample.reference])
            gap_error = precision.scale * changes[1:].std(ddof=1)
            is_fairer = bool(changes[0] < -max(stdtrit(precision.freedom, self._level) * gap_error, 1e-9))
        if before.deviances is not None and after.deviances is not None:
            deviance, error = mean_and_error(after.deviances - before.deviances, self._weights)
            is_less_accurate, people = bool(deviance > max(ndtri(self._level) * error, 1e-12)), len(self._weights)
        gaps = (None if each.gaps is None else each.gaps[0] for each in (before, after))
        return *gaps, gap_error, deviance, error, is_fairer, is_less_accurate, people, after.failure or before.failure
