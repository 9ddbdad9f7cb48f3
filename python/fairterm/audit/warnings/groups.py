"""Rates by group that were fitted to people whose group is not known, and that the records do not bear out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax, xlogy

from fairterm.audit.warnings.evidence import SURE
from fairterm.audit.warnings.warning import ModelWarning
from fairterm.basis.basis import Basis
from fairterm.basis.mixture import Mixture
from fairterm.core.labels import transition_label
from fairterm.core.markov import Graph
from fairterm.estimation.panel import PanelLikelihood
from fairterm.experience.data import Experience
from fairterm.experience.groups import Labels
from fairterm.study.parts import FitSettings

_SAMPLED = 100_000
_FAR_OFF = 1.1
_FEWEST_EVENTS = 10
# The fit has already drawn these ratios together, which the errors here do not allow for.
_SURE_OF_FITTED = SURE - 1
# Where people surely differ by more than the formula knows, less is needed to show that the fit has gone astray.
_SURE_WITH_FRAILTY = 1.5


@dataclass(frozen=True)
class _Ratio:
    """Actual over expected, and what each person adds to the error of its logarithm."""

    value: float
    influence: np.ndarray

    @classmethod
    def of(cls, actual: np.ndarray, expected: np.ndarray, weights: np.ndarray) -> "_Ratio | None":
        seen, due = weights @ actual, weights @ expected
        if min(seen, due) <= 0 or np.count_nonzero(actual) < _FEWEST_EVENTS:
            return None
        return cls(seen / due, actual / seen - expected / due)


@dataclass(frozen=True)
class _ByGroup:
    """Each person's events, and those expected, if the person were of each group: by group, transition and person."""

    actual: np.ndarray
    expected: np.ndarray
    log_likelihood: np.ndarray

    @classmethod
    def of(cls, study: FitSettings, basis: Basis, experience: Experience) -> "_ByGroup":
        figures = [_figures(study, each, experience) for each in basis.by_group()]
        return cls(*(np.array(each) for each in zip(*figures, strict=True)))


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


def group_warnings(study: FitSettings, bases: Sequence[Basis], experience: Experience) -> list[ModelWarning]:
    people = experience.people
    if not study.protected or people.are_cells or (people.has_group.all() and not study.protected.privacy):
        return []
    if len(people) > _SAMPLED:
        experience = experience.of_people(np.random.default_rng(0).random(len(people)) < _SAMPLED / len(people))
    found = []
    for basis in bases:
        mixture = basis.model.part(Mixture)
        if mixture and basis.attribute_fit == "latent_class" and basis.population == experience.population:
            found += _Check(study, basis, mixture, experience).warnings()
    return found


@dataclass(frozen=True)
class _Check:
    study: FitSettings
    basis: Basis
    mixture: Mixture
    experience: Experience

    @cached_property
    def labels(self) -> Labels:
        return Labels.read(self.experience.people.covariates, *self.mixture.grouping, self.mixture.keep_probability)

    @cached_property
    def figures(self) -> _ByGroup:
        return _ByGroup.of(self.study, self.basis, self.experience)

    @cached_property
    def variance_weights(self) -> np.ndarray:
        return self.study.rates.variance_weights(self.experience.people.weights)

    @cached_property
    def shows_frailty(self) -> bool:
        """Whether the recorded people's counts of some transition vary more than chance would have them."""
        if self.experience.mixes_means:
            return False
        actual, expected = self.figures.actual, self.figures.expected
        excess = np.einsum("pg,gtp->tp", self.labels.corrected(), (actual - expected) ** 2 - actual)
        return bool((excess @ self.experience.people.weights > SURE * np.sqrt(excess**2 @ self.variance_weights)).any())

    def warnings(self) -> list[ModelWarning]:
        findings = sorted([*self._among_recorded(), *self._of_unrecorded()], reverse=True)
        if not findings:
            return []
        remedy = (
            "Risk that the formula lacks can pass for an effect of the group, and records may be missing more often in "
            "one group. `attribute_fit: complete_cases` withstands both, if the basis's `weights` give the groups' "
            "true shares."
        )
        if self.labels.keep < 1:
            remedy = "Risk that the formula lacks can pass for an effect of the group. Use `attribute_fit: reweighted`."
        return [ModelWarning("groups_misfit", f"{findings[0][1]} {remedy}", findings[0][0], self.basis.name)]

    def _among_recorded(self) -> Iterator[tuple[float, str]]:
        shares, groups = self.labels.corrected().T, self.labels.groups
        largest, blind = int(np.argmax(shares.sum(axis=1))), self.study.bases[self.basis.name].without_attribute
        enough = _SURE_WITH_FRAILTY if self.shows_frailty else _SURE_OF_FITTED
        for index, transition in enumerate(self.experience.at_risk):
            if transition[1] in blind.get(transition[0], []):
                continue
            actual, expected = (shares * each[:, index] for each in (self.figures.actual, self.figures.expected))
            ratios = [_Ratio.of(*pair, self.experience.people.weights) for pair in zip(actual, expected, strict=True)]
            for group, ratio in zip(groups, ratios, strict=True):
                if (usual := ratios[largest]) and ratio and (size := self._gap(ratio, usual, enough)):
                    yield (
                        size,
                        (
                            f"For {transition_label(transition)}, actual over expected is {ratio.value:.2f} among "
                            f"those recorded as {group!r} and {usual.value:.2f} among {groups[largest]!r}, so the "
                            "fitted effect of the group is not the one that the records show."
                        ),
                    )

    def _of_unrecorded(self) -> Iterator[tuple[float, str]]:
        """Each group counts by its chance given the whole history, as survivors are no longer mixed like entrants."""
        prior = self.labels.posterior(self.mixture.group_chances(self.experience.people.covariates)).T
        with np.errstate(divide="ignore"):
            chances = softmax(np.log(prior) + self.figures.log_likelihood, axis=0)
        has_record = self.labels.codes >= 0
        for index, transition in enumerate(self.experience.at_risk):
            actual, expected = (
                (chances * each[:, index]).sum(axis=0) for each in (self.figures.actual, self.figures.expected)
            )
            without, recorded = (
                _Ratio.of(actual * among, expected * among, self.experience.people.weights)
                for among in (~has_record, has_record)
            )
            if without and recorded and (size := self._gap(without, recorded, _SURE_OF_FITTED)):
                yield (
                    size,
                    (
                        f"For {transition_label(transition)}, actual over expected is {without.value:.2f} among those "
                        f"without a record of {self.mixture.attribute!r} and {recorded.value:.2f} among those with "
                        "one, so records are not missing at random."
                    ),
                )

    def _gap(self, ratio: _Ratio, other: _Ratio, errors: float) -> float:
        """By how much the higher exceeds the lower, if by far and by so many standard `errors`; or else 0."""
        gap = abs(np.log(ratio.value / other.value))
        error = np.sqrt(self.variance_weights @ (ratio.influence - other.influence) ** 2)
        return float(np.expm1(gap)) if gap > max(np.log(_FAR_OFF), errors * error) else 0.0
