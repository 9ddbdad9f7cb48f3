"""The estimator `trees`: gradient-boosted trees that correct the GLM."""

from collections.abc import Iterator
from dataclasses import replace

from fairterm.basis.mixture import Mixture
from fairterm.basis.model import RateModel
from fairterm.basis.regression import Regression
from fairterm.basis.trees import Boosted, Forest
from fairterm.core.errors import InputError
from fairterm.core.labels import transition_label
from fairterm.core.resources import in_parallel
from fairterm.estimation.boosting.fitting import ForestTask
from fairterm.estimation.boosting.growing import load_lightgbm
from fairterm.estimation.boosting.monotone import formula_faults, without_wrong_slope
from fairterm.estimation.estimators.glm import DESIGNS_AT_ONCE, fit_glm
from fairterm.estimation.interfaces import Estimator, FitTask, register_estimator
from fairterm.estimation.plan import FittingPlan
from fairterm.estimation.preparing import prepare
from fairterm.experience.groups import Labels
from fairterm.study.bases import BasisSettings


class Trees(Estimator):
    starts_from_glm = True
    has_trees = True
    takes_offset = True

    def check(self, plan: FittingPlan, settings: BasisSettings) -> None:
        if plan.experience.intervals:
            raise InputError(
                "the estimator trees needs known exposure. Set `rates.likelihood: midpoint`, or use glm or neural."
            )
        if settings.is_aware and plan.attribute_fit(settings) != "complete_cases":
            on_records = "Set `attribute_fit: complete_cases` to fit the records as they stand, or use"
            remedy = on_records if plan.experience.people.has_group.any() else "Use"
            raise InputError(f"the estimator trees needs known groups, and some are not. {remedy} glm or neural.")
        if fault := next(_monotone_faults(plan, settings), None):
            raise InputError(fault)
        load_lightgbm()

    def fit(self, task: FitTask) -> RateModel:
        plan, settings = task.plan, task.settings
        self.check(plan, settings)
        glm, regression = _start(task)
        labels = plan.groups.labels if settings.method == "transport" else None

        def forest(place: int) -> Forest:
            data, attribute = prepare(plan, task.jobs[place]), plan.study.attribute
            concealed = Labels.read(data.people, str(attribute), labels.groups).codes + 1 if labels else None
            return ForestTask(
                data,
                regression.transitions[place],
                settings.trees,
                plan.study.rates,
                plan.experience.people.weights,
                attribute,
                concealed,
                plan.study.seed,
            ).run()

        boosted = Boosted(inner=regression, forests=in_parallel(forest, range(len(task.jobs)), DESIGNS_AT_ONCE))
        return glm.around(boosted) if isinstance(glm, Mixture) else boosted


def _start(task: FitTask) -> tuple[RateModel, Regression]:
    """The GLM, refitted until no line goes against `monotone`, and the regression in it."""
    glm = fit_glm(task)
    regression = glm.part(Regression)
    assert regression is not None
    jobs = tuple(
        without_wrong_slope(job, model, task.settings.trees.monotone_in(job.transition))
        for job, model in zip(task.jobs, regression.transitions, strict=True)
    )
    return (glm, regression) if jobs == task.jobs else _start(replace(task, jobs=jobs))


def _monotone_faults(plan: FittingPlan, settings: BasisSettings) -> Iterator[str]:
    experience, offset = plan.experience, plan.known.offset
    for job in plan.stated_jobs(settings):
        formula = replace(job.formula, clock_names=tuple(experience.axes.names))
        stated, place = settings.trees.monotone_in(job.transition), transition_label(job.transition)
        monotone = {name: direction for name, direction in stated.items() if name in formula.variables}
        faults = list(formula_faults(formula, monotone, experience.people.covariates))
        for name in stated:
            if offset and name in (*offset.model.variables, *offset.model.clock_variables):
                faults.append(
                    f"the offset {offset.name!r} depends on {name!r} too, so a monotone factor would not make the rate "
                    "monotone. Take it out of `monotone`, or fit without the offset."
                )
            if settings.method == "transport" and name in formula.covariates and name not in settings.keep:
                faults.append(
                    f"transport mixes {name!r} with the other covariates, so the rate cannot be kept monotone in it. "
                    "Take it out of `monotone`, or list it under `keep`."
                )
        yield from (f"`trees.monotone` for {place}: {fault}" for fault in faults)


register_estimator("trees", Trees())
