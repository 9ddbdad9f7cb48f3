"""Regressions that need more than one Poisson fit per transition: other families, panels and uncertain groups."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fairterm.basis.membership import Membership
from fairterm.basis.predictors import Predictor
from fairterm.basis.regression import Regression
from fairterm.core.errors import FitError
from fairterm.core.labels import transition_label
from fairterm.core.markov import Graph
from fairterm.estimation.glm import TransitionData
from fairterm.estimation.joint import Candidates, JointLikelihood, Mixing
from fairterm.estimation.known_rates import KnownRates
from fairterm.estimation.newton import Optimum, RedundantColumnError, Solver, is_stationary, maximise
from fairterm.estimation.panel import PanelLikelihood
from fairterm.estimation.penalties import Penalties
from fairterm.estimation.row_likelihood import RecordLikelihood, RowLikelihood
from fairterm.estimation.smoothing import Smoothed, maximise_penalised
from fairterm.experience.data import Experience
from fairterm.experience.groups import Labels
from fairterm.formula.design import spans
from fairterm.study.parts import FitSettings

_TOLERANCE = 1e-15
_LONGEST_LOG_STEP = 4.0
# A log rate with a larger standard error is not told apart from a rate of zero or infinity.
_UNIDENTIFIED_ERROR = 25.0
# Rates that can be this many times faster, for less log likelihood than a 95% interval allows, have no upper bound.
_FAR_FASTER, _LOSS_AT_95 = 20.0, 1.92
_PRECISE_ERROR = 0.1
_SHARPEN = "Merge small groups (`fairterm infer --merge`), or give sharper chances or more records."


def fit_membership(experience: Experience, start: Membership, attribute: str, labels: Labels) -> Membership:
    """From the records alone, allowing for their noise, and from any given chances."""
    tells = (labels.codes >= 0) | (labels.evidence is not None)
    candidates = Candidates(attribute, labels, labels.chances() * tells[:, None])
    records = replace(experience, at_risk={}, intervals=None, changes=None)
    likelihood = JointLikelihood(records, [], RowLikelihood, candidates, "latent", start)
    best = maximise(likelihood, np.zeros(likelihood.size), None, max_iterations=300, tolerance=1e-13)
    if best.restless is not None and labels.evidence is not None:
        raise FitError(f"The chances cannot tell how the groups in {attribute!r} differ in covariates. {_SHARPEN}")
    if best.restless is not None:
        raise FitError(
            f"The chances of the groups in {attribute!r} could not be estimated from the records. "
            "Check `protected.privacy`, or merge small groups under the input's `values`."
        )
    return start.with_coefficients(best.coefficients)


@dataclass(frozen=True)
class JointFit:
    """`is_reweighted` marks shares that are no probabilities, so that the objective is no likelihood."""

    study: FitSettings
    experience: Experience
    designs: Sequence[TransitionData]
    candidates: Candidates | None = None
    mixing: Mixing = "weighted"
    membership: Membership | None = None
    is_reweighted: bool = False
    known: KnownRates = KnownRates()

    def run(self) -> tuple[Regression, Membership | None]:
        """The rates, and the groups' chances if they entered the fit."""
        family, null_dispersion = self.experience.family, self._null_dispersion()
        likelihood = self._likelihood(null_dispersion)
        found = self._search(likelihood, null_dispersion)
        best, likelihood = found.best, likelihood.penalised(found.precision)
        if best.restless is not None:
            raise self._failure(best.restless)
        dispersion = self._dispersion(best.coefficients, self._count_parameters(likelihood, found))
        # The search measured its gains and its penalties at the null dispersion.
        scale, final = null_dispersion / dispersion, likelihood
        found = replace(found, precision=found.precision * scale, weight_of_one=found.weight_of_one * scale)
        if family.name != "poisson":
            final = self._likelihood(dispersion, expected=True).penalised(found.precision)
        sums = final.sums(best.coefficients)
        covariance = self._inverse(sums.observed)
        converged = is_stationary(sums.score, found.free_covariance(covariance), likelihood.scale * scale)
        effective = found.effective_parameters(covariance, sums.observed)
        if self._has_sandwich_errors:
            covariance = found.sandwich(covariance, sums.score_variance)
        if self.experience.intervals or self._is_by_chances:
            self._check_identified(covariance, likelihood)
        if self.experience.intervals:
            self._check_bounded_above(best, covariance, likelihood)
        summary: dict[str, object] = {
            "log_likelihood": sums.value + final.prior_penalty(best.coefficients),
            "null_log_likelihood": None,
            "iterations": best.iterations,
            "converged": converged,
            "likelihood": "panel" if self.experience.intervals else family.name,
            "joint_parameters": likelihood.size,
            "dispersion": dispersion if family.has_dispersion else None,
        }
        return self._regression(likelihood, found, covariance, effective, summary)

    def _search(self, likelihood: JointLikelihood, null_dispersion: float) -> Smoothed:
        is_gaussian, start = self.experience.family.name == "gaussian", self._start()
        search = partial(
            maximise,
            max_iterations=3 * self.study.rates.max_iterations,
            tolerance=_TOLERANCE,
            column_sizes=likelihood.column_sizes() / (np.sqrt(null_dispersion) if is_gaussian else 1),
            longest_step=np.inf if is_gaussian else _LONGEST_LOG_STEP,
        )
        of_odds = Penalties.none(likelihood.size - likelihood.rate_size)
        penalties = Penalties.side_by_side([*(design.penalties for design in self.designs), of_odds])

        def least_weight(coefficients: np.ndarray, parameters: float) -> float:
            return self._of_one * self._dispersion(coefficients, parameters) / null_dispersion

        def score_variance(best: Optimum) -> np.ndarray:
            return likelihood.sums(best.coefficients).score_variance

        with np.errstate(divide="ignore"):
            if not any(penalties.curves):
                return Smoothed(search(likelihood, start, None), np.zeros(likelihood.size), penalties.constraints)
            information, variance = (
                likelihood.sums(start).complete,
                score_variance if self._has_sandwich_errors else None,
            )
            return maximise_penalised(likelihood, penalties, start, information, search, least_weight, variance)

    def _count_parameters(self, likelihood: JointLikelihood, found: Smoothed) -> float:
        """Those that the estimate of the dispersion allows for."""
        if not found.precision.any() or not self.experience.family.has_dispersion:
            return likelihood.size
        information = likelihood.information(found.best.state)
        return float(found.effective_parameters(self._inverse(information), information).sum())

    def _inverse(self, information: np.ndarray) -> np.ndarray:
        try:
            return Solver(information).inverse()
        except RedundantColumnError as error:
            raise self._failure(error.column) from None

    @property
    def _has_sandwich_errors(self) -> bool:
        return self.is_reweighted or self.mixing == "mixed_mean" or self._is_sample

    @property
    def _of_one(self) -> float:
        return self.study.rates.weight_of_one(self.experience.people.weights)

    @property
    def _is_by_chances(self) -> bool:
        has_evidence = self.candidates is not None and self.candidates.labels.evidence is not None
        return has_evidence and self.mixing != "weighted" and self.experience.family.name != "gaussian"

    @property
    def _is_sample(self) -> bool:
        return self.study.rates.are_sampling_weights(self.experience.people.weights)

    def _likelihood(self, dispersion: float, expected: bool = False) -> JointLikelihood:
        of_records = self._panel if self.experience.intervals else None
        return JointLikelihood(
            self.experience,
            [design.terms for design in self.designs],
            of_records or partial(RowLikelihood, dispersion=dispersion, expected=expected),
            self.candidates,
            self.mixing,
            self.membership if self.mixing == "latent" else None,
            dispersion,
            not self._is_sample,
            self.known,
        )

    def _panel(self, experience: Experience) -> RecordLikelihood:
        assert experience.intervals is not None
        return PanelLikelihood(experience.intervals, Graph.of(self.study), len(experience.people))

    def _start(self) -> np.ndarray:
        """A few steps toward the Poisson fit of the rows at risk, or else a constant mean."""
        starts = []
        for design in self.designs:
            crude = design.likelihood
            if design.family.name == "poisson":
                precision = design.penalties.middling_precision(design.crude_information)
                information = design.crude_information + np.diag(precision)
                rough = maximise(crude.penalised(precision), crude.crude_start(), information, max_iterations=4)
                starts.append(rough.coefficients)
            else:
                mean = min(crude.events / crude.exposure, 0.9 if design.family.name == "binomial" else np.inf)
                starts.append(np.append(design.family.link(mean), np.zeros(crude.size - 1)))
        odds = [self.membership.coefficients.ravel()] if self.membership and self.mixing == "latent" else []
        return np.concatenate(starts + odds)

    def _null_dispersion(self) -> float:
        """Scales the objective, so that the units of the response do not matter to the search."""
        if not self.experience.family.has_dispersion:
            return 1.0
        crude = self.designs[0].likelihood
        return self._pearson(np.full(len(self.experience.people), crude.events / crude.exposure), 1) or 1.0

    def _dispersion(self, coefficients: np.ndarray, parameters: float) -> float:
        if not self.experience.family.has_dispersion:
            return 1.0
        people, clock = self.experience.people.covariates, self.experience.clock
        (design,), family = self.designs, self.experience.family
        versions, shares = [people], np.ones((len(people), 1))
        if self.candidates:
            versions = [people.with_level(self.candidates.attribute, group) for group in self.candidates.labels.groups]
            shares = self.candidates.shares
        weighted = [(term, coefficients[span]) for term, span in spans(design.terms)]
        means = np.column_stack(
            [family.mean(Predictor.of(weighted, each, clock).at(0, slice(None))) for each in versions]
        )
        if self.mixing == "mixed_mean":
            return self._pearson((means * shares).sum(axis=1), parameters)
        # Negative weights can leave no estimate. Their standard errors are a sandwich, which needs none.
        return max(self._pearson(means.T, parameters, shares.T), 0) or self._null_dispersion()

    def _pearson(self, means: np.ndarray, parameters: float, shares: np.ndarray | float = 1.0) -> float:
        (rows,) = self.experience.at_risk.values()
        weights = self.experience.people.weights * shares
        if self._is_sample:
            weights = weights / self.experience.people.weights.mean()
        slope, information = self.experience.family.derivatives(rows.events, rows.exposure, means)
        return float((weights * slope**2 / information).sum() / max(weights.sum() - parameters, 1))

    def _check_identified(self, covariance: np.ndarray, likelihood: JointLikelihood) -> None:
        for design, span in zip(self.designs, likelihood.spans, strict=True):
            # The mean variance of the log rate over the exposure.
            moments = design.crude_information / design.crude_information[0, 0]
            shares = np.abs(moments * covariance[span, span])
            if not (moments * covariance[span, span]).sum() < _UNIDENTIFIED_ERROR**2:
                raise self._failure(span.start + int(np.argmax(np.diag(shares))))

    def _check_bounded_above(self, best: Optimum, covariance: np.ndarray, likelihood: JointLikelihood) -> None:
        """Moves to and fro that are fast beside the visits leave a plateau, which standard errors do not show."""
        intercepts = {each.transition: span.start for each, span in zip(self.designs, likelihood.spans, strict=True)}
        for (origin, target), there in intercepts.items():
            back = intercepts.get((target, origin), -1)
            if back > there and covariance[there, there] > _PRECISE_ERROR**2:
                faster = best.coefficients.copy()
                faster[[there, back]] += np.log(_FAR_FASTER)
                loss = best.log_likelihood - likelihood.value(faster, likelihood.state(faster))
                if loss < _LOSS_AT_95 * self._of_one:
                    raise self._failure(there)

    def _regression(
        self,
        likelihood: JointLikelihood,
        found: Smoothed,
        covariance: np.ndarray,
        effective: np.ndarray,
        summary: dict[str, object],
    ) -> tuple[Regression, Membership | None]:
        settings, best, models = self.study.rates, found.best, []
        for design, span in zip(self.designs, likelihood.spans, strict=True):
            coefficients, own = best.coefficients[span], covariance[span, span]
            results = {
                "covariance": own,
                "contributions": design.approximate_contributions(coefficients, own) if settings.contributions else [],
                "smoothing": design.penalties.summary(found.precision[span], effective[span]),
            }
            models.append(design.fitted(settings, coefficients, **summary, **results))
        membership = self.membership
        if membership and self.mixing == "latent":
            membership = membership.with_coefficients(best.coefficients[likelihood.rate_size :])
        of_rates = covariance[: likelihood.rate_size, : likelihood.rate_size]
        return Regression(transitions=models, family=self.experience.family, covariance=of_rates), membership

    def _failure(self, column: int) -> FitError:
        places = [f"{name!r} in {transition_label(each.transition)}" for each in self.designs for name in each.names]
        what = places[column] if column < len(places) else "the chance of a group"
        if self.is_reweighted:
            return FitError(
                f"The reweighted objective is unbounded: the estimate of {what} runs off, because the negative weights "
                "that undo the noise outweigh the few events of some group. Use `attribute_fit: latent_class`, a "
                "simpler formula or more data."
            )
        if self._is_by_chances and (column >= len(places) or str(self.study.attribute) in what):
            return FitError(
                f"The chances are too weak to identify {what}. {_SHARPEN} Or simplify the basis's `interactions`, or "
                "list the transition under its `without_attribute`."
            )
        if self.experience.intervals:
            return FitError(
                f"The visits cannot identify {what}: the likelihood is flat, or greatest at a rate of zero or "
                "infinity. Take that transition out of `transitions`, or simplify it under `rates.overrides`."
            )
        return FitError(
            f"The fit did not converge: the estimate of {what} keeps moving. Simplify that term, merge small levels "
            "under the input's `values`, or raise `rates.max_iterations`."
        )
