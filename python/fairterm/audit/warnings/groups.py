"""Rates by group that were fitted to people whose group is not known, and that the records do not bear out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fairterm.audit.warnings.evidence import SURE
from fairterm.audit.warnings.warning import ModelWarning
from fairterm.basis.basis import Basis
from fairterm.core.labels import transition_label
from fairterm.estimation.by_group import ByGroup
from fairterm.experience.chances import by_regression
from fairterm.experience.data import Experience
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


def group_warnings(study: FitSettings, bases: Sequence[Basis], experience: Experience) -> list[ModelWarning]:
    people = experience.people
    if not study.protected or people.are_cells or (people.has_group.all() and not study.protected.privacy):
        return []
    if len(people) > _SAMPLED:
        experience = experience.of_people(np.random.default_rng(0).random(len(people)) < _SAMPLED / len(people))
    found = []
    for basis in (each for each in bases if each.attribute_fit == "latent_class"):
        if basis.population == experience.population and (figures := ByGroup.of(study, basis, experience)):
            found += _Check(study, basis, figures, experience).warnings()
    return found


@dataclass(frozen=True)
class _Check:
    study: FitSettings
    basis: Basis
    figures: ByGroup
    experience: Experience

    @cached_property
    def variance_weights(self) -> np.ndarray:
        return self.study.rates.variance_weights(self.experience.people.weights)

    @cached_property
    def shows_frailty(self) -> bool:
        """Whether the recorded people's counts of some transition vary more than chance would have them."""
        if self.experience.mixes_means:
            return False
        actual, expected = self.figures.actual, self.figures.expected
        excess = np.einsum("pg,gtp->tp", self.figures.labels.corrected(), (actual - expected) ** 2 - actual)
        return bool((excess @ self.experience.people.weights > SURE * np.sqrt(excess**2 @ self.variance_weights)).any())

    def warnings(self) -> list[ModelWarning]:
        findings = sorted([*self._among_recorded(), *self._of_unrecorded(), *self._by_chances()], reverse=True)
        if not findings:
            return []
        remedy = (
            "Risk that the formula lacks can pass for an effect of the group, and records may be missing more often in "
            "one group. `attribute_fit: complete_cases` withstands both, if the basis's `weights` give the groups' "
            "true shares."
        )
        if self.figures.labels.evidence is not None:
            remedy = (
                "Risk that the formula lacks, of people or of places, can pass for an effect of the group, and so can "
                "chances that do not suit these people. Add the covariates that are missing, or record some groups."
            )
        if self.figures.labels.keep < 1:
            remedy = "Risk that the formula lacks can pass for an effect of the group. Use `attribute_fit: reweighted`."
        return [ModelWarning("groups_misfit", f"{findings[0][1]} {remedy}", findings[0][0], self.basis.name)]

    def _among_recorded(self) -> Iterator[tuple[float, str]]:
        shares, groups = self.figures.labels.corrected().T, self.figures.labels.groups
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
        has_record = self.figures.labels.codes >= 0
        for index, transition in enumerate(self.experience.at_risk):
            actual, expected = self._over_groups(index)
            without, recorded = (
                _Ratio.of(actual * among, expected * among, self.experience.people.weights)
                for among in (~has_record, has_record)
            )
            if without and recorded and (size := self._gap(without, recorded, _SURE_OF_FITTED)):
                yield (
                    size,
                    (
                        f"For {transition_label(transition)}, actual over expected is {without.value:.2f} among those "
                        f"without a record of {self.study.attribute!r} and {recorded.value:.2f} among those with "
                        "one, so records are not missing at random."
                    ),
                )

    def _by_chances(self) -> Iterator[tuple[float, str]]:
        """If the classes that were fitted are the groups, the chances say nothing about what is left unexplained."""
        people, protected = self.experience.people, self.study.protected
        if not protected or not protected.probabilities:
            return
        members, blind = by_regression(people, protected), self.study.bases[self.basis.name].without_attribute
        largest = int(np.argmax(people.weights @ members.chances))
        for index, transition in enumerate(self.experience.at_risk):
            if transition[1] in blind.get(transition[0], []):
                continue
            actual, expected = self._over_groups(index)
            ratios = [_Ratio.of(actual * each, expected * each, people.weights) for each in members.chances.T]
            for group, ratio in zip(members.groups, ratios, strict=True):
                if (usual := ratios[largest]) and ratio and (size := self._gap(ratio, usual, _SURE_OF_FITTED)):
                    yield (
                        size,
                        (
                            f"For {transition_label(transition)}, the chances put actual over expected at "
                            f"{ratio.value:.2f} for {group!r} and {usual.value:.2f} for {members.groups[largest]!r}, "
                            "so the fitted effect of the group is not the one that they show."
                        ),
                    )

    def _over_groups(self, transition: int) -> tuple[np.ndarray, np.ndarray]:
        """Actual and expected by person. Each group counts by its chance given the whole history, as survivors are no
        longer mixed like entrants.
        """
        actual, expected = (
            (self.figures.chances * each[:, transition]).sum(axis=0)
            for each in (self.figures.actual, self.figures.expected)
        )
        return actual, expected

    def _gap(self, ratio: _Ratio, other: _Ratio, errors: float) -> float:
        """By how much the higher exceeds the lower, if by far and by so many standard `errors`; or else 0."""
        gap = abs(np.log(ratio.value / other.value))
        error = np.sqrt(self.variance_weights @ (ratio.influence - other.influence) ** 2)
        return float(np.expm1(gap)) if gap > max(np.log(_FAR_OFF), errors * error) else 0.0
