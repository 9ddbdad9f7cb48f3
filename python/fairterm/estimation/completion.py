"""The exposure and events that a basis expects between panel visits: a Poisson data set like any other."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from fairterm.basis.basis import Basis
from fairterm.basis.mixture import Mixture
from fairterm.basis.model import RateModel
from fairterm.core.markov import Graph
from fairterm.estimation.panel import Completion, PanelLikelihood
from fairterm.experience.data import AtRisk, Experience, renumber
from fairterm.study.graph import StateGraph

_NEGLIGIBLE = 1e-12


def complete(study: StateGraph, experience: Experience, source: Basis | RateModel) -> Completion:
    """Where rates depend on a group that is not known, each candidate counts by its chance given the visits."""
    intervals, people = experience.intervals, experience.people.covariates
    assert intervals is not None
    of_records = PanelLikelihood(intervals, Graph.of(study), len(people))
    if isinstance(source, Basis):
        basis = source
    else:
        basis = Basis(name="", method="", estimator=None, model=source, clocks=experience.clocks)
    mixture, (cells, cell, _) = basis.model.part(Mixture), renumber(intervals.cell)
    # An encoder's representation is not among the people's columns, so its mixture cannot be taken apart here.
    if (
        mixture is not basis.model
        or mixture is None
        or mixture.by == "weights"
        or np.isin(mixture.shares(people), (0, 1)).all()
    ):
        return of_records.complete(np.array(basis.rates_of_rows(experience, of_records.rows)))
    transitions, clock = list(experience.at_risk), experience.clock[cells]
    parts = [
        of_records.complete(np.array([rates(cell, intervals.person) for rates in schedules]))
        for schedules in (each.schedules(transitions, people, clock) for each in basis.by_group())
    ]
    with np.errstate(divide="ignore"):
        joint = np.log(mixture.shares(people).T) + [part.log_likelihood for part in parts]
    by_person = logsumexp(joint, axis=0)
    chances = np.exp(joint - by_person)[:, intervals.person]
    return Completion(
        by_person,
        np.einsum("gp,gsp->sp", chances, [part.exposure for part in parts]),
        np.einsum("gp,gtp->tp", chances, [part.events for part in parts]),
    )


def completed(study: StateGraph, experience: Experience, source: Basis | RateModel) -> Experience:
    intervals, completion = experience.intervals, complete(study, experience, source)
    assert intervals is not None
    keys, row = np.unique(
        intervals.person.astype(np.int64) * len(experience.clock) + intervals.cell, return_inverse=True
    )
    person, cell = (part.astype(np.int32) for part in np.divmod(keys, len(experience.clock)))
    at_risk = {}
    for transition, events in zip(study.transition_list, completion.events, strict=True):
        exposure = completion.exposure[study.states.index(transition[0])]
        rows = AtRisk(person, cell, np.bincount(row, exposure), np.bincount(row, events))
        at_risk[transition] = rows[(rows.exposure > _NEGLIGIBLE) | (rows.events > _NEGLIGIBLE)]
    return replace(experience, at_risk=at_risk, intervals=None)
