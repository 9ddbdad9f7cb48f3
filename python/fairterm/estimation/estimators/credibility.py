"""The estimator `credibility`: each class's actual over expected, drawn toward 1 by limited fluctuation."""

from collections.abc import Iterator

import numpy as np

from fairterm.basis.credibility import Classes, ClassExperience, CredibilityFactors
from fairterm.basis.model import RateModel
from fairterm.core import limits
from fairterm.core.errors import InputError
from fairterm.core.labels import Transition
from fairterm.estimation.interfaces import Estimator, FitTask, register_estimator
from fairterm.experience.amounts import amounts_of
from fairterm.experience.data import Experience
from fairterm.formula.design import Part, Term, learn_factors
from fairterm.formula.factors import Levels
from fairterm.formula.terms import attribute_factor
from fairterm.study.bases import BasisSettings


class Credibility(Estimator):
    default_formula = "1"
    takes_offset = True
    weighs_amounts = True

    def fit(self, task: FitTask) -> RateModel:
        experience = task.known_experience()
        return CredibilityFactors(transitions=[_by_class(task, experience, each) for each in experience.at_risk])

    def faults(self, settings: BasisSettings) -> Iterator[str]:
        if settings.offset is None:
            yield "credibility blends own experience with another basis. Name that basis under `offset`."
        if settings.method == "transport":
            yield "transport leaves no one wholly in a class, so the estimator must be glm or neural."


def _by_class(task: FitTask, experience: Experience, transition: Transition) -> ClassExperience:
    study, people, rows = task.plan.study, experience.people, experience.at_risk[transition]
    classes = Classes(term=_crossed_categories(task, experience, transition))
    by_person, by_cell = classes.positions(people.covariates, experience.clock)
    weights, of_variance = people.weights, study.rates.variance_weights(people.weights)
    if task.settings.by_amount:
        amounts = amounts_of(people, study.experience.amount)
        assert amounts is not None
        weights, of_variance = weights * amounts, of_variance * amounts**2
    actual, expected, variance = (
        np.bincount(by_person[rows.person] + by_cell[rows.cell], scale[rows.person] * values, classes.term.width)
        for scale, values in ((weights, rows.events), (weights, rows.exposure), (of_variance, rows.exposure))
    )
    # Weighted events carry the information of this many plain ones, as in `actual_vs_expected`.
    events = np.divide(actual * expected, variance, out=np.zeros(len(actual)), where=variance > 0)
    credibility = np.sqrt(np.minimum(events / study.experience.full_credibility_events, 1))
    return ClassExperience(
        term=classes.term, transition=transition, actual=actual, expected=expected, credibility=credibility
    )


def _crossed_categories(task: FitTask, experience: Experience, transition: Transition) -> Term:
    formula, people, clock = task.formulas[transition], experience.people.covariates, experience.clock
    counts = np.ones(len(people), int), np.ones(len(clock), int)
    declared = [axis for axis in experience.clocks.axes if axis.name in clock.columns]
    labels = {attribute_factor(str(task.plan.study.attribute), task.plan.reference_group): task.plan.study.attribute}
    parts = []
    for text, factor in learn_factors(formula, people, clock, *counts, declared).items():
        name = factor.syntax.name
        if not isinstance(factor.encoding, Levels):
            raise InputError(
                f"credibility goes by classes, but {name!r} in the formula {formula.text!r} is a number. "
                f"Write cut({name}, [edges]) for bands of it, or C({name}) for each of its values."
            )
        columns = tuple(range(len(factor.encoding.levels)))
        parts.append(Part(factor=factor, label=labels.get(text) or name, columns=columns))
    term = Term(parts=tuple(parts))
    if term.width > limits.DESIGN_COLUMNS:
        raise InputError(
            f"the categories of {formula.text!r} cross into {term.width:,} classes; the limit is "
            f"{limits.DESIGN_COLUMNS:,}. Take one out."
        )
    return term


register_estimator("credibility", Credibility())
