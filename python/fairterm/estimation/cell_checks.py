"""What is assumed about the protected groups where the experience is summed in cells."""

from fairterm.core.errors import listing
from fairterm.core.findings import Findings
from fairterm.estimation.interfaces import method_of
from fairterm.estimation.plan import FittingPlan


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
