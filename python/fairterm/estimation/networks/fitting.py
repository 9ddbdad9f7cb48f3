"""Fits a network on top of a regression, and calibrates it so that expected events equal actual ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from scipy.optimize import brentq
from scipy.special import softmax

from fairterm.basis.correction import corrected
from fairterm.basis.mixture import Mixture
from fairterm.basis.model import EVERYONE, RateModel
from fairterm.basis.network import Network
from fairterm.basis.network_inputs import encode_clock, encode_people
from fairterm.basis.regression import Regression
from fairterm.core.errors import FitError
from fairterm.core.families import Family
from fairterm.core.labels import transition_label
from fairterm.core.resources import thread_count
from fairterm.estimation.interfaces import Job
from fairterm.estimation.known_rates import KnownRates
from fairterm.estimation.networks.batches import FOLDS, Table
from fairterm.estimation.networks.layout import lay_out, new_tower
from fairterm.estimation.networks.objectives import Adversary, Loss, Objective
from fairterm.estimation.networks.training import Training
from fairterm.estimation.row_likelihood import RowLikelihood
from fairterm.experience.data import AtRisk, Experience, renumber
from fairterm.experience.groups import Labels
from fairterm.study.bases import BasisSettings

# Negative weights reward a network for sending single people's rates to zero or infinity.
_BOUND_IF_REWEIGHTED = 0.75
_ADVERSARY_UNITS = 16
# At strength 1, giving the group away by one unit of log likelihood costs this many times all that covariates gain.
_ADVERSARY_WEIGHT = 12.0


@dataclass(frozen=True)
class NetworkTask:
    """The network corrects `start`. `glm` is the regression on the whole formula, which may be the same.

    `shares` are those of the joint likelihood, if rates are by group. `unaware` is the target of loss (18).
    """

    seed: int
    settings: BasisSettings
    experience: Experience
    jobs: Sequence[Job]
    start: RateModel
    glm: RateModel
    labels: Labels | None
    shares: np.ndarray | None
    unaware: RateModel | None = None
    known: KnownRates = KnownRates()

    def run(self) -> RateModel:
        torch.set_num_threads(min(torch.get_num_threads(), thread_count()))
        random, experience, mixture = np.random.default_rng(self.seed), self.experience, self.start.part(Mixture)
        regression = self.glm.part(Regression)
        fit = regression.transitions[0].fit if regression else None
        dispersion = (fit and fit.dispersion) or 1.0
        network = lay_out(
            self.settings,
            [job.formula for job in self.jobs],
            [job.attribute_fit is not None for job in self.jobs],
            experience,
            mixture.attribute if mixture else None,
            len(mixture.weights) if mixture else 1,
            self._loss != "weighted",
            random,
        )
        if experience.family.name == "gaussian":
            network = network.model_copy(update={"unit": float(np.sqrt(dispersion))})
        if self.shares is not None and (self.shares < 0).any():
            network = network.model_copy(update={"bound": _BOUND_IF_REWEIGHTED})
        table = self._table(network, random)
        if not experience.axes.names and experience.family.name != "binomial":
            table = table.pooled()
        training = Training(
            Objective(self._loss, experience.family, dispersion),
            table.batches(random),
            len(experience.people),
            self.settings.network.max_rounds,
            self.settings.network.architecture != "paper",
        )
        if self.settings.method == "adversarial":
            training = self._with_adversaries(training, network, random)
        return corrected(self.start, self._calibrated(training.run(network, random)))

    @cached_property
    def _loss(self) -> Loss:
        is_latent = any(job.attribute_fit == "latent_class" for job in self.jobs)
        if self.settings.estimator == "multi_task":
            return "multi_task" if self.experience.mixes_means else "latent"
        if not is_latent:
            return "weighted"
        return "mixed_mean" if self.experience.mixes_means else "latent"

    def _row_predictors(self, model: RateModel) -> list[list[np.ndarray]]:
        """By group, transition and row."""
        episodes = self.experience.by_episode
        at_risk = episodes.at_risk.values()
        used = renumber(np.concatenate([rows.cell for rows in at_risk]))[0]
        rates, grouping = (model.inner, model.grouping) if isinstance(model, Mixture) else (model, EVERYONE)
        predictors = rates.predictors(episodes.people.covariates, episodes.clock[used], grouping)
        assert predictors is not None
        cells = [np.searchsorted(used, rows.cell) for rows in at_risk]
        by_group = [
            [each.at(cell, rows.person) for each, cell, rows in zip(of_group, cells, at_risk, strict=True)]
            for of_group in predictors
        ]
        for group, of_group in zip(grouping.groups, by_group, strict=True) if self.known.offset else ():
            people = episodes.people.covariates.with_level(grouping.attribute, group)
            for predictor, (transition, rows) in zip(of_group, episodes.at_risk.items(), strict=True):
                predictor += self.known.log_rates(transition, people, episodes.clock, rows.person, rows.cell)
        return by_group

    def _table(self, network: Network, random: np.random.Generator) -> Table:
        people, at_risk = self.experience.people, list(self.experience.at_risk.values())
        columns = zip(*((rows.person, rows.cell, rows.exposure, rows.events) for rows in at_risk), strict=True)
        person, cell, exposure, events = map(np.concatenate, columns)
        offsets = np.column_stack([np.concatenate(each) for each in self._row_predictors(self.start)])
        if self.settings.method == "transport":
            offsets += self._group_levels()[:, None]
        shares = np.ones((len(people), 1)) if self.shares is None else self.shares
        codes = np.broadcast_to(np.arange(shares.shape[1]), shares.shape)
        if self._loss == "weighted" and ((shares != 0).sum(axis=1) <= 1).all():
            codes, shares = shares.argmax(axis=1)[:, None], shares.max(axis=1)[:, None]
            offsets = np.take_along_axis(offsets, codes[person], axis=1)
        by_person = {
            "inputs": encode_people(network.features, people.covariates).astype(np.float32),
            # A person of weight 0 must not leave a pool of policies without any weight.
            "weight": people.weights + 1e-12 * people.weights.mean(),
            "fold": random.permutation(len(people)) % FOLDS,
            "codes": codes,
            "shares": shares,
        }
        if self._loss != "weighted":
            assert isinstance(self.start, Mixture)
            by_person["log_odds"] = np.log(np.maximum(self.start.group_chances(people.covariates), 1e-30))
            if self.labels and (of_places := self.labels.place_offsets) is not None:
                # As in the joint likelihood, the place's evidence moves from the shares to the odds.
                by_person["log_odds"] += of_places
                by_person["shares"] = shares * np.exp(-of_places)
        if self.unaware:
            by_person["unaware_mean"] = self.experience.family.mean(self._row_predictors(self.unaware)[0][0])
        if self.settings.method == "adversarial":
            by_person |= self._adversary_columns()
        rows = {
            "person": person,
            "head": np.repeat(np.arange(len(at_risk)), [len(each.person) for each in at_risk]),
            "curves": encode_clock(network.curves, self.experience.clock).astype(np.float32)[cell],
            "exposure": exposure,
            "events": events.astype(float),
            "offsets": offsets,
        }
        if changes := self.experience.changes:
            inputs = encode_people(network.features, self.experience.by_episode.people.covariates).astype(np.float32)
            rows["episode"] = np.concatenate([changes.of_rows[each] for each in self.experience.at_risk])
            return Table(by_person, rows, inputs)
        return Table(by_person, rows)

    def _group_levels(self) -> np.ndarray:
        """By row. A moved category's values give the group away; with its level allowed for, that gains nothing."""
        assert self.labels is not None
        experience, levels = self.experience, []
        for rows, predictors in zip(experience.at_risk.values(), self._row_predictors(self.start)[0], strict=True):
            groups, own = self.labels.codes[rows.person], np.zeros(len(predictors))
            for members in (groups == each for each in np.unique(groups)):
                arguments = experience.family, rows[members], predictors[members]
                own[members] = _balancing(*arguments, experience.people.weights[rows.person[members]])
            levels.append(own)
        return np.concatenate(levels)

    def _adversary_columns(self) -> dict[str, np.ndarray]:
        """Each record, its chance given the issue age alone, and their difference with unit variance."""
        assert self.labels is not None
        people, record = self.experience.people, replace(self.labels, keep=1.0).corrected()
        has_record, powers = self.labels.codes >= 0, np.ones((len(people), 1))
        if "issue_age" in people.covariates.columns:
            ages = people.covariates.numbers("issue_age")
            powers = np.vander((ages - ages.mean()) / (ages.std() or 1.0), 3)
        root = np.sqrt(people.weights * has_record)[:, None]
        expected = powers @ np.linalg.lstsq(root * powers, root * record, rcond=None)[0]
        surprise = (record - expected)[:, 1:] * has_record[:, None]
        covariance = (root * surprise).T @ (root * surprise) / (root**2).sum()
        chances = np.maximum(expected, 0.01 * record[has_record].mean(axis=0))
        return {
            "has_record": has_record.astype(float),
            "group_record": record,
            "group_log_chances": np.log(chances / chances.sum(axis=1, keepdims=True)),
            "group_surprise": np.linalg.solve(np.linalg.cholesky(covariance), surprise.T).T,
        }

    def _with_adversaries(self, training: Training, network: Network, random: np.random.Generator) -> Training:
        assert self.labels is not None
        groups, weights = len(self.labels.groups), self.experience.people.weights
        of_records = RowLikelihood(self.experience, training.objective.dispersion)
        full, bare = (of_records.read(self._row_predictors(each)[0]).log_likelihood for each in (self.glm, self.start))
        gain = max(float(np.average(full - bare, weights=weights)), 0.0)
        # Noise in the records hides this share of the dependence from an adversary.
        visible = ((groups * self.labels.keep - 1) / (groups - 1)) ** 2
        adversaries = [
            Adversary(new_tower(len(last), [last.shape[1] + groups, _ADVERSARY_UNITS, groups], random))
            for last in (tower.weights[-1] for tower in network.towers)
        ]
        weight = self.settings.strength * _ADVERSARY_WEIGHT * gain / visible
        return replace(training, adversaries=adversaries, adversary_weight=weight)

    def _calibrated(self, network: Network) -> Network:
        """Shift each transition to balance: each group apart if groups are known, else all together."""
        model, unit = corrected(self.start, network), network.unit
        experience, predictors = self.experience, self._row_predictors(model)
        family, shares = experience.family, self._calibration_shares(model, predictors)
        is_known = np.isin(shares, (0, 1)).all()
        shifts = np.zeros_like(network.shifts)
        for index, (rows, job) in enumerate(zip(experience.at_risk.values(), self.jobs, strict=True)):
            weights = (shares * experience.people.weights[:, None])[rows.person].T
            of_rows = np.array([each[index] for each in predictors])
            apart = is_known and job.attribute_fit is not None
            for groups in np.eye(len(shifts), dtype=bool) if apart else [np.ones(len(shifts), bool)]:
                arguments = family, rows, of_rows[groups], weights[groups]
                try:
                    shifts[groups, index] = brentq(_excess, -5 * unit, 5 * unit, arguments, xtol=1e-12 * unit)
                except ValueError:
                    raise FitError(
                        f"The network's rates of {transition_label(job.transition)} cannot"
                        " be balanced with the events: "
                        "its objective is unbounded. Use the estimator glm, or `attribute_fit: latent_class`."
                    ) from None
        return network.model_copy(update={"shifts": shifts})

    def _calibration_shares(self, model: RateModel, predictors: list[list[np.ndarray]]) -> np.ndarray:
        people = self.experience.people.covariates
        if self._loss == "weighted":
            return np.ones((len(people), 1)) if self.shares is None else self.shares
        assert isinstance(model, Mixture)
        shares = model.shares(people)
        if self._loss != "latent":
            return shares
        histories = np.column_stack([RowLikelihood(self.experience).read(each).log_likelihood for each in predictors])
        with np.errstate(divide="ignore"):
            return softmax(np.log(shares) + histories, axis=1)


def _excess(shift: float, family: Family, rows: AtRisk, predictors: np.ndarray, weights: np.ndarray) -> float:
    return float((weights * (family.expected(rows.exposure, family.mean(predictors + shift)) - rows.events)).sum())


def _balancing(family: Family, rows: AtRisk, predictors: np.ndarray, weights: np.ndarray) -> float:
    """The shift at which expected events equal actual ones, or 0 where there is none, as without events."""
    reach = 5.0 if family.name != "gaussian" else np.abs(rows.events / rows.exposure - predictors).max()
    try:
        return float(brentq(_excess, -reach, reach, (family, rows, predictors, weights)))
    except ValueError:
        return 0.0
