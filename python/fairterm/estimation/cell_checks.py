"""What cannot be fitted, and what is assumed about the protected groups, where the experience is summed in cells."""

import numpy as np

from fairterm.core.clock import AGE
from fairterm.core.errors import Problem, listing
from fairterm.core.findings import Findings
from fairterm.core.labels import number_label
from fairterm.estimation.interfaces import method_of
from fairterm.estimation.plan import FittingPlan


def check_cuts(plan: FittingPlan, findings: Findings) -> None:
    """A cell does not say how its events fall on either side of an edge within it."""
    first, last = (plan.experience.people.frame[name].to_numpy() for name in ("first_age", "last_age"))
    factors = {each.text: each for formula in plan.study.fitted_formulas() for each in formula.factors}
    for text, factor in factors.items():
        if factor.encoder != "cut" or getattr(factor.argument.tree, "id", None) != AGE.name:
            continue
        if inside := [
            edge for edge in getattr(factor.options, "breaks", ()) if ((first < edge) & (edge <= last)).any()
        ]:
            starts = ", ".join(map(number_label, np.unique(first)[1:]))
            message = (
                f"{text} cuts the cells' bands of age at {', '.join(map(number_label, inside))}, and the cells cannot "
                f"tell the two sides apart. Choose its edges among those at which bands begin: {starts}."
            )
            findings.problems.append(Problem(text, "cut_inside_band", message))


def note_unknown_groups(plan: FittingPlan, attribute: str, findings: Findings) -> None:
    cells = plan.experience.people
    if cells.has_group.all():
        return
    share = cells.sizes @ ~cells.has_group / (cells.sizes.sum() or 1)
    message = (
        f"{share:.1%} of the cells' exposure has no {attribute!r} and "
        "forms the group `unknown`. Only the fits that are not by group use it: inferring a group takes a person's "
        "own history, so `attribute_fit` is complete_cases."
    )
    findings.note(attribute, "unknown_group", message)


def note_weights(plan: FittingPlan, attribute: str, findings: Findings) -> None:
    averaged = [
        name
        for name, basis in plan.study.fitted_bases.items()
        if basis.is_aware and not basis.weights and method_of(basis).averaging(basis) == "weights"
    ]
    if averaged:
        message = (
            f"Cells count no people, so the groups of {attribute!r} are averaged by their shares of the exposure in "
            f"{listing(averaged)}. That favours a group that lives longer. To use your own mix, set `weights`."
        )
        findings.note(attribute, "weights_from_exposure", message)
