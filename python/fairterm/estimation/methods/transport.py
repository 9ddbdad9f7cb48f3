"""The method `transport`: rates are fitted to covariates that have been moved to one distribution for all groups."""

from dataclasses import replace

from fairterm.basis.model import RateModel
from fairterm.basis.transport import Transported
from fairterm.estimation.interfaces import Job, Method, register_method
from fairterm.estimation.plan import FittingPlan
from fairterm.estimation.preparing import prepare
from fairterm.estimation.transport import in_contrasts, learn_transport, on_moved_columns
from fairterm.study.bases import BasisSettings
from fairterm.study.choices import FITTED_KEYS


class TransportMethod(Method):
    keys = (*FITTED_KEYS, "keep")
    needs_groups = True
    needs_true_groups = True

    def model(self, plan: FittingPlan, settings: BasisSettings) -> RateModel:
        people, staying = plan.experience.people, [*settings.keep, *plan.experience.axes.names]
        jobs = tuple(_in_contrasts(plan, job, staying) for job in plan.jobs(settings))
        formulas = [job.formula for job in jobs]
        episodes = plan.experience.by_episode.people.covariates if plan.experience.changes else None
        transport = learn_transport(
            formulas, staying, people.covariates, people.weights, plan.groups.attribute, plan.groups.labels, episodes
        )
        moved = replace(plan, experience=plan.experience.transformed(transport.apply))
        jobs = tuple(replace(job, formula=on_moved_columns(job.formula, transport, staying)) for job in jobs)
        return Transported(inner=moved.estimate(jobs, settings), transport=transport)


def _in_contrasts(plan: FittingPlan, job: Job, staying: list[str]) -> Job:
    """Only in an interaction can a category have kept its reference level."""
    if all(len(term) == 1 for term in job.formula.terms):
        return job
    return replace(job, formula=in_contrasts(job.formula, prepare(plan, job).terms, staying))


register_method("transport", TransportMethod())
