"""The figures of decisions as tables, with those of small groups suppressed."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from fairterm.audit import drivers
from fairterm.audit.bands import SUMMARY, Audited, Row, figure_table
from fairterm.audit.decisions import places
from fairterm.audit.decisions.adjusted import Adjusted
from fairterm.audit.decisions.decided import Decided, Estimate
from fairterm.audit.decisions.shares import plain_measures
from fairterm.study.audit import AT_EQUAL_CONTROLS
from fairterm.study.parts import AuditScope

_DRIVER = "driver"
_SCHEMA = (
    dict.fromkeys(["decision", "metric", "protected_group", "covariate", "reason"], pa.string())
    | dict.fromkeys(["people", "p_value", "weighted_value"], pa.float64())
    | SUMMARY
)


def decision_table(study: AuditScope, decisions: Iterable[Decided]) -> pa.Table:
    """The measures, and the drivers of each gap, which alone have a `covariate`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return figure_table(_SCHEMA, [row for each in decisions for row in _Audit(study, each).rows()])


class _Audit:
    def __init__(self, study: AuditScope, decided: Decided) -> None:
        self._study, self._decided = study, decided
        self._controls = {name: decided.people.covariates.columns[name] for name in study.audit.controls}
        self._are_small = decided.are_small(study.audit.min_group_size)

    def rows(self) -> Iterator[Row]:
        decided, memberships = self._decided, self._decided.memberships
        weighted = None
        if memberships.given is not None:
            as_given = replace(memberships, chances=memberships.given, given=None)
            weighted = _Audit(self._study, replace(decided, memberships=as_given))
        for group in np.flatnonzero(memberships.chances.any(axis=0)).tolist():
            beside = weighted.measures(group) if weighted else {}
            for metric, estimate in self.measures(group).items():
                row = self._row(metric, group, estimate)
                yield row | {"weighted_value": None if row["is_suppressed"] else beside.get(metric, Estimate()).value}
        yield from self._drivers()

    def measures(self, group: int) -> dict[str, Estimate]:
        confidence = self._study.experience.confidence
        found = plain_measures(self._decided, group, confidence)
        if not self._controls:
            return found
        if self._open_to_places[group]:
            return found | dict.fromkeys(AT_EQUAL_CONTROLS, Estimate(reason=places.REASON))
        return found | self._adjusted.measures(group, confidence)

    @cached_property
    def _adjusted(self) -> Adjusted:
        return Adjusted(self._decided, self._controls)

    @cached_property
    def _open_to_places(self) -> np.ndarray:
        protected = self._study.protected
        if self._decided.memberships.given is None or not protected or protected.place_probabilities:
            return np.zeros_like(self._are_small)
        return places.open_to_places(self._decided, self._controls)

    def _drivers(self) -> Iterator[Row]:
        """The parts of the difference in adverse shares. They stand only where the adjusted figures do."""
        decided, groups = self._decided, self._decided.memberships.groups
        if not self._controls or not decided.members[:, decided.reference].any():
            return
        audited = Audited(self._study, decided.people, decided.memberships, groups[decided.reference])
        # The parts come as shares of the reference's mean, which must therefore not be zero.
        sample, raised = audited.everyone.sample, 1 + decided.adverse[audited.order]
        base = sample.means(raised)[:, sample.reference]
        for part in drivers.gap_drivers(sample, raised, list(self._controls)):
            assert part.group is not None
            estimate = Estimate()
            if not self._open_to_places[part.group] and not self._adjusted.reason(part.group):
                precision = sample.precision([part.group, sample.reference])
                in_shares = replace(part, values=part.values * base)
                estimate = Estimate(*in_shares.summary(self._study.experience.confidence, precision))
            yield self._row(_DRIVER, part.group, estimate) | {"covariate": part.covariate}

    def _row(self, metric: str, group: int, estimate: Estimate) -> Row:
        decided = self._decided
        is_suppressed = self._are_small[group] or (metric != "adverse_share" and self._are_small[decided.reference])
        return {
            "decision": decided.name,
            "metric": metric,
            "protected_group": decided.memberships.groups[group],
            "people": decided.memberships.chances[:, group].sum(),
            "is_inferred": decided.memberships.is_inferred,
            "is_suppressed": bool(is_suppressed),
            **asdict(Estimate() if is_suppressed else estimate),
        }
