"""What a basis that was fitted by group expects of each person, as a member of each group."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax, xlogy

from fairterm.basis.basis import Basis
from fairterm.basis.mixture import Mixture
from fairterm.core.markov import Graph
from fairterm.estimation.panel import PanelLikelihood
from fairterm.experience.data import Experience
from fairterm.experience.groups import Labels
from fairterm.study.parts import FitSettings


@dataclass(frozen=True)
class ByGroup:
    """`actual` and `expected` events are by group, transition and person. `chances` are by group and person, given the
    record and the whole history.
    """

    labels: Labels
    actual: np.ndarray
    expected: np.ndarray
    chances: np.ndarray

    @classmethod
    def of(cls, study: FitSettings, basis: Basis, experience: Experience) -> "ByGroup | None":
        if not (mixture := basis.model.part(Mixture)):
            return None
        people = experience.people.covariates
        labels = mixture.labels(people)
        figures = [_figures(study, each, experience) for each in basis.by_group()]
        actual, expected, log_likelihood = (np.array(each) for each in zip(*figures, strict=True))
        with np.errstate(divide="ignore"):
            prior = np.log(labels.posterior(mixture.group_chances(people)).T)
        return cls(labels, actual, expected, softmax(prior + log_likelihood, axis=0))


def _figures(study: FitSettings, basis: Basis, experience: Experience) -> tuple[list, list, np.ndarray]:
    count = len(experience.people)
    if pieces := experience.intervals:
        graph = Graph.of(study)
        likelihood = PanelLikelihood(pieces, graph, count)
        rates = np.array(basis.rates_of_rows(experience, likelihood.rows))
        completion = likelihood.complete(rates)
        due = completion.exposure[[origin for origin, _ in graph.moves]] * rates
        actual, expected = ([np.bincount(pieces.person, each, count) for each in x] for x in (completion.events, due))
        return actual, expected, completion.log_likelihood
    actual, expected, log_likelihood = [], [], np.zeros(count)
    for rows, of_rows in zip(experience.at_risk.values(), basis.rates_at_risk(experience), strict=True):
        rows, of_rows = rows.with_rates(of_rows)
        actual.append(np.bincount(rows.person, rows.events, count))
        expected.append(np.bincount(rows.person, experience.family.expected(rows.exposure, of_rows), count))
        # The record alone gives a policy's chances of each group.
        if not experience.mixes_means:
            log_likelihood += np.bincount(rows.person, xlogy(rows.events, of_rows), count) - expected[-1]
    return actual, expected, log_likelihood
