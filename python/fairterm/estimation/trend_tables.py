"""The frailty's path, and whether rates need a trend and a frailty, as tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from fairterm.basis.basis import Basis
from fairterm.basis.regression import Regression
from fairterm.core.clock import YEAR
from fairterm.core.rows import arrow_table
from fairterm.estimation.estimators.glm import fit_glm
from fairterm.estimation.interfaces import FitTask, Job
from fairterm.estimation.plan import FittingPlan
from fairterm.formula.factors import parse_factor
from fairterm.formula.terms import Formula


def path_table(bases: Sequence[Basis]) -> pa.Table:
    rows = [
        (basis.name, year, value, basis.frailty.errors[year])
        for basis in bases
        if basis.frailty
        for year, value in basis.frailty.path.items()
    ]
    figures = dict.fromkeys(["frailty", "std_error"], pa.float64())
    return arrow_table({"basis": pa.string(), "year": pa.int32()} | figures, rows)


def comparison_table(plan: FittingPlan, bases: Sequence[Basis]) -> pa.Table:
    schema = {"basis": pa.string(), "model": pa.string(), "parameters": pa.int32(), "log_likelihood": pa.float64()}
    of_one = plan.study.rates.weight_of_one(plan.experience.people.weights)
    rows = ((*row, of_one) for basis in bases for row in _nested_fits(plan, basis))
    return arrow_table(schema | dict.fromkeys(["parameters_saved", "weight_of_one"], pa.float64()), rows)


def _nested_fits(plan: FittingPlan, basis: Basis) -> Iterator[tuple[object, ...]]:
    settings = plan.study.bases[basis.name]
    if not basis.uses_year or basis.estimator != "glm" or settings.method in ("given", "transport"):
        return
    plan = plan.for_basis(basis.name)
    jobs = plan.jobs(settings)
    static = tuple(map(_without_year, jobs))
    fits = {"static": fit_glm(FitTask(plan, static, settings))}
    if static != jobs:
        fits["trend"] = fit_glm(FitTask(plan, jobs, settings)) if basis.frailty else basis.model
    if basis.frailty:
        fits["frailty"] = basis.model
    for name, model in fits.items():
        fitted = model.part(Regression)
        assert fitted is not None
        summaries = [each.fit for each in fitted.transitions if each.fit]
        totals = (
            sum(len(each.coefficients) for each in fitted.transitions),
            sum(each.log_likelihood for each in summaries),
        )
        joint = summaries[0].joint_parameters, summaries[0].log_likelihood
        yield basis.name, name, *(joint if joint[0] else totals), fitted.parameters_saved


def _without_year(job: Job) -> Job:
    kept = tuple(
        term
        for term in job.formula.terms
        if all(YEAR.name not in parse_factor(text).argument.variables for text in term)
    )
    return replace(job, formula=Formula(job.formula.text, kept))
