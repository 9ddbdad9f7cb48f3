"""The estimators `neural`, `multi_output` and `multi_task`: a network that corrects the GLM."""

from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec

from fairterm.basis.mixture import Mixture
from fairterm.basis.model import RateModel
from fairterm.core.errors import InputError
from fairterm.estimation.completion import completed
from fairterm.estimation.estimators.glm import candidates, fit_glm
from fairterm.estimation.interfaces import Estimator, FitTask, Job, register_estimator
from fairterm.estimation.plan import FittingPlan
from fairterm.formula.terms import Formula, attribute_factor
from fairterm.study.bases import BasisSettings


class Neural(Estimator):
    starts_from_glm = True
    has_network = True
    takes_offset = True

    def check(self, plan: FittingPlan, settings: BasisSettings) -> None:
        if find_spec("torch") is None:
            raise InputError(
                f"the estimator {settings.estimator} needs torch, which is not installed. Install it with "
                '`pip install "torch~=2.13.0"`; docs/installing.md says how to get its small build for processors. '
                "Intel Macs have no torch: fit the basis on another machine and give it here as a `file`, or use the "
                "estimator glm or trees."
            )

    def fit(self, task: FitTask) -> RateModel:
        self.check(task.plan, task.settings)
        # torch takes seconds to import, and most studies never need it.
        from fairterm.estimation.networks.fitting import NetworkTask

        plan, settings, glm = task.plan, task.settings, fit_glm(task)
        on_rows, start, unaware = plan, glm, None
        if plan.experience.intervals:
            on_rows = replace(plan, experience=completed(plan.study, plan.experience, plan.known.around(glm)))
        if settings.adversary_strength is not None or settings.network.architecture == "paper":
            start = fit_glm(FitTask(on_rows, tuple(_without_covariates(plan, job) for job in task.jobs), settings))
        if self.infers_groups and isinstance(start, Mixture) and start.membership is None:
            start = start.model_copy(update={"membership": plan.groups.membership})
        if settings.network.unaware_target == "model" and plan.experience.mixes_means:
            options = settings.network.model_copy(update={"unaware_target": "response"})
            plain = settings.model_copy(update={"method": "unaware", "estimator": "neural", "network": options})
            unaware = plan.estimate(plan.jobs(plain), plain)
        labels = plan.groups.labels if settings.needs_groups else None
        shares = candidates(plan, plan.attribute_fit(settings)).shares if settings.is_aware else None
        return NetworkTask(
            plan.study.seed,
            settings,
            plan.known.fitted_part(on_rows.experience),
            task.jobs,
            start,
            glm,
            labels,
            shares,
            unaware,
            plan.known,
        ).run()

    def faults(self, settings: BasisSettings) -> Iterator[str]:
        if settings.network.unaware_target == "model" and not self.infers_groups:
            yield "`network.unaware_target` applies only to the estimator multi_task."


class MultiOutput(Neural):
    """Each group has outputs of its own, where `neural` takes the group as an input."""

    def faults(self, settings: BasisSettings) -> Iterator[str]:
        if settings.method == "transport":
            yield "transport fits no rates by group, so the estimator must be glm or neural."
        yield from super().faults(settings)


class MultiTask(MultiOutput):
    infers_groups = True

    def faults(self, settings: BasisSettings) -> Iterator[str]:
        if settings.attribute_fit == "reweighted":
            yield "a multi-task network infers the groups itself. For `reweighted`, use multi_output."
        yield from super().faults(settings)


def _without_covariates(plan: FittingPlan, job: Job) -> Job:
    """What a network does not have to learn: the clock, and the groups' levels."""
    groups = attribute_factor(str(plan.study.attribute), plan.reference_group)
    moving = [each.text for each in job.formula.factors if plan.experience.axes.moves(each.argument.variables)]
    kept = tuple(term for term in job.formula.terms if set(term) <= set(moving) or term == (groups,))
    return replace(job, formula=Formula(job.formula.text, kept))


register_estimator("neural", Neural())
register_estimator("multi_output", MultiOutput())
register_estimator("multi_task", MultiTask())
