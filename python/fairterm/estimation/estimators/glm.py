"""The estimator `glm`: a regression for each transition, fitted apart where that is exact and else together."""

from dataclasses import replace
from functools import partial

from fairterm.basis.membership import Membership
from fairterm.basis.mixture import Mixture
from fairterm.basis.model import RateModel
from fairterm.basis.regression import LogLinear, Regression
from fairterm.core.errors import InputError
from fairterm.core.resources import in_parallel
from fairterm.estimation.chance_checks import weakness_faults
from fairterm.estimation.frailty import fit_frailty
from fairterm.estimation.glm import TransitionData
from fairterm.estimation.interfaces import Estimator, FitTask, Job, register_estimator
from fairterm.estimation.joint import Candidates
from fairterm.estimation.joint_fit import JointFit
from fairterm.estimation.plan import FittingPlan
from fairterm.estimation.preparing import prepare
from fairterm.estimation.weight_checks import check_weights_suit_frailty
from fairterm.formula.terms import parse_formula
from fairterm.study.bases import AttributeFit

# Each design takes 8 bytes a person and column.
DESIGNS_AT_ONCE = 4


class Glm(Estimator):
    starts_from_glm = True
    fits_frailty = True
    takes_offset = True

    def fit(self, task: FitTask) -> RateModel:
        model = fit_glm(task)
        if not task.settings.frailty or not task.plan.experience.axes.names:
            return model
        if task.attribute_fit not in (None, "complete_cases"):
            raise InputError("`frailty` needs known groups, and some are not. Set `attribute_fit: complete_cases`.")
        check_weights_suit_frailty(task.plan)
        without = model.part(Regression)
        assert without is not None
        with_frailty = fit_frailty([prepare(task.plan, job) for job in task.jobs], without)
        return model.around(with_frailty) if isinstance(model, Mixture) else with_frailty


def fit_glm(task: FitTask) -> RateModel:
    """A regression, in a mixture if rates are by group."""
    plan, way, membership = task.plan, task.attribute_fit, None
    is_separable = plan.experience.family.name == "poisson" and not plan.experience.intervals
    if is_separable and way in (None, "complete_cases"):
        fits = in_parallel(lambda job: plan.once(job, partial(_fit_alone, plan, job)), task.jobs, DESIGNS_AT_ONCE)
        model = Regression(transitions=fits)
    else:
        model, membership = plan.once(task.jobs, partial(_fit_together, task))
    return plan.mixed(model, way, membership) if task.settings.is_aware else model


def design_faults(plan: FittingPlan, job: Job, data: TransitionData) -> list[str]:
    faults = data.faults(plan.study.attribute)
    if job.attribute_fit == "latent_class" and not faults:
        if plan.groups.has_chances:
            return weakness_faults(plan, job.transition)
        # Each group needs events among its labelled members.
        alone = parse_formula("1").with_attribute(plan.groups.attribute, plan.reference_group, None)
        return prepare(plan, Job(job.transition, alone, "complete_cases")).faults(plan.study.attribute)
    return faults


def candidates(plan: FittingPlan, way: AttributeFit) -> Candidates:
    groups = plan.groups
    if way == "complete_cases":
        return Candidates(groups.attribute, groups.records, groups.records.corrected())
    shares = groups.labels.chances() if way == "latent_class" else groups.reweighting
    return Candidates(groups.attribute, groups.labels, shares)


def _checked(plan: FittingPlan, job: Job) -> TransitionData:
    data = prepare(plan, job)
    if faults := design_faults(plan, job, data):
        raise InputError("\n".join(faults))
    return data


def _fit_alone(plan: FittingPlan, job: Job) -> LogLinear:
    return _checked(plan, job).fit(plan.study.rates)


def _fit_together(task: FitTask) -> tuple[Regression, Membership | None]:
    plan, way = task.plan, task.attribute_fit
    fit = JointFit(plan.study, plan.experience, [_checked(plan, job) for job in task.jobs], known=plan.known)
    if way:
        fit = replace(fit, candidates=candidates(plan, way), is_reweighted=way == "reweighted")
    if way != "latent_class":
        return fit.run()
    fit = replace(fit, mixing="latent", membership=plan.groups.membership)
    if plan.experience.mixes_means:
        chances = plan.groups.chances(plan.experience.people.covariates)
        fit = replace(fit, mixing="mixed_mean", candidates=replace(candidates(plan, way), shares=chances))
    return fit.run()


register_estimator("glm", Glm())
