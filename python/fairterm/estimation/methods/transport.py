"""The method `transport`: rates are fitted to covariates that have been moved to one distribution for all groups."""

from dataclasses import replace

from fairterm.basis.model import RateModel
from fairterm.basis.transport import Transported
from fairterm.estimation.interfaces import Method, register_method
from fairterm.estimation.plan import FittingPlan
from fairterm.estimation.transport import learn_transport, on_moved_columns
from fairterm.study.bases import BasisSettings
from fairterm.study.choices import FITTED_KEYS


class TransportMethod(Method):
    keys = (*FITTED_KEYS, "keep")
    needs_groups = True
    needs_true_groups = True

    def model(self, plan: FittingPlan, settings: BasisSettings) -> RateModel:
        people, jobs = plan.experience.people, plan.jobs(settings)
        staying, formulas = [*settings.keep, *plan.experience.axes.names], [job.formula for job in jobs]
        episodes = plan.experience.by_episode.people.covariates if plan.experience.changes else None
        transport = learn_transport(
            formulas, staying, people.covariates, people.weights, plan.groups.attribute, plan.groups.labels, episodes
        )
        moved = replace(plan, experience=plan.experience.transformed(transport.apply))
        jobs = tuple(replace(job, formula=on_moved_columns(job.formula, transport, staying)) for job in jobs)
        return Transported(inner=moved.estimate(jobs, settings), transport=transport)


register_method("transport", TransportMethod())
