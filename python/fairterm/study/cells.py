"""What a study cannot have if its experience is `inputs.cells`, which are sums and show no one's own history."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from fairterm.core.errors import listing
from fairterm.core.labels import header_key
from fairterm.study.audit import AuditSettings
from fairterm.study.base import unknown
from fairterm.study.bases import BasisSettings

if TYPE_CHECKING:
    from fairterm.study.model import Study

BY_AMOUNT = ["exposure_by_amount", "events_by_amount"]
CELL_COLUMNS = ("from_state", "to_state", "exposure", "events", *BY_AMOUNT)


def cell_faults(study: "Study") -> Iterator[str]:
    if not study.inputs.cells:
        return
    for key, needs, remedy in _needing_individuals(study):
        yield f"{key}: {needs}, which `inputs.cells` do not show. {remedy}"
    source = study.inputs.cells
    yield from unknown("inputs.cells.events", source.events, list(dict.fromkeys(to for _, to in study.transition_list)))
    if source.exposure == "initial" and (source.time_unit != "years" or study.clocks.time_in_state):
        yield (
            "inputs.cells.exposure: `initial` takes half a year off for each event, so it is only for years of age or "
            "of the policy. Work out the central exposure under `columns`, as in {exposure: lives - events / 2}."
        )
    used = [name for formula in study.fitted_formulas() for name in formula.variables]
    if taken := [name for name in dict.fromkeys(used) if header_key(name) in CELL_COLUMNS]:
        yield f"rates: a formula names {listing(taken)}, which in `inputs.cells` is no covariate. Take it out."


def _needing_individuals(study: "Study") -> Iterator[tuple[str, str, str]]:
    """Each key, what it needs, and what to do."""
    out = "Take the key out."
    if any(value is not None for value in study.window.model_dump().values()):
        yield "window", "it cuts each history at an exact time", "List ages or years under `inputs.cells.leave_out`."
    if study.rates.weights == "sampling":
        yield "rates.weights", "standard errors under `sampling` need each person's weight", out
    if study.rates.changing:
        yield "rates.changing", "it follows each person's covariates", f"{out} A cell has the values that held in it."
    if study.protected and study.protected.privacy:
        yield "protected.privacy", "undoing the noise needs each person's record", out
    if study.inputs.attributes:
        yield "inputs.attributes", "it is joined by person_id", "Give the attribute as a column of each input."
    if study.experience.amount:
        remedy = f"{out} Give the cells the columns {' and '.join(BY_AMOUNT)}."
        yield "experience.amount", "it names each person's amount", remedy
    if study.audit.holdout not in (0, AuditSettings().holdout) and not study.inputs.policies:
        yield "audit.holdout", "it scores the bases on people who are left out of the fit", out
    for name, limit in study.audit.limits.items():
        if limit.metric == "actual_to_expected" and set(limit.products or study.products) & set(study.products):
            remedy = "Take the limit out, and read the table actual_vs_expected."
            yield f"audit.limits.{name}", "actual_to_expected resamples people", remedy
    for name, basis in study.bases.items():
        yield from ((f"bases.{name}", *each) for each in _of_basis(basis))


def _of_basis(basis: BasisSettings) -> Iterator[tuple[str, str]]:
    if basis.method_rules.needs_groups:
        yield f"the method {basis.method} compares the people in each group", "Use discrimination_free."
    if basis.estimator_rules.infers_groups:
        yield f"the estimator {basis.estimator} infers each person's group", "Use neural or multi_output."
    if basis.attribute_fit == "reweighted":
        yield "`reweighted` needs each person's chance of having a record", "Use complete_cases."
    if basis.by_amount:
        yield "credibility `by_amount` needs the spread of people's amounts", "Take the key out, to blend by count."
    if basis.rebalance:
        yield "`rebalance` prices the people who are fitted at their ages of entry", "Take the key out."
