"""The protected groups of a population: their records, the noise in those, and the chance of each for everyone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fairterm.basis.membership import Membership, Odds
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import UNKNOWN_GROUP, Population, label_key, level_order
from fairterm.estimation.joint_fit import fit_membership
from fairterm.estimation.noise import NoiseEstimate, estimate_noise
from fairterm.experience.chances import as_given, by_regression
from fairterm.experience.data import Experience, People
from fairterm.experience.evidence import mean_chances, with_evidence, with_places
from fairterm.experience.groups import ChanceFit, Labels, Memberships, keep_probability
from fairterm.formula.factors import parse_factor
from fairterm.study.parts import FitSettings

_SCORES_AT_ONCE = 20_000


@dataclass(frozen=True)
class GroupEstimates:
    """`assumed_keep` replaces the study's keep probability."""

    study: FitSettings
    experience: Experience
    assumed_keep: float | None = None

    @property
    def population(self) -> Population:
        return self.experience.population

    @property
    def attribute(self) -> str:
        return str(self.study.attribute)

    @cached_property
    def records(self) -> Labels:
        """The labels as they stand, taken as true."""
        people, protected = self.experience.people, self.study.protected
        assert protected is not None
        if protected.probabilities:
            return Labels.read(
                people.covariates, self.attribute, tuple(sorted(protected.probabilities, key=level_order))
            )
        sizes = np.bincount(people.groups.codes, people.sizes, len(people.groups.levels))
        seen = [group for group, size in zip(people.groups.levels, sizes, strict=True) if size > 0]
        groups = tuple(group for group in people.groups.levels if group != UNKNOWN_GROUP)
        stated = protected.groups or groups
        if unseen := [group for group in stated if label_key(group) not in map(label_key, seen)]:
            raise InputError(
                f"protected.groups: no one is recorded as {listing(unseen)} in {self.attribute!r}, and a group without "
                "a labelled member cannot be estimated. Record some members, or merge it with another group."
            )
        if extra := [group for group in groups if label_key(group) not in map(label_key, stated)]:
            raise InputError(f"protected.groups: {listing(extra)} occurs in {self.attribute!r} too. List it or map it.")
        if len(groups) < 2:
            raise InputError(
                f"protected.attribute: fairness methods need two or more groups with labelled members, but the "
                f"included {people.covariates.noun} records have {listing(groups) or 'none'}. Check {self.attribute!r}."
            )
        return Labels.read(people.covariates, self.attribute, groups)

    @property
    def has_chances(self) -> bool:
        return bool(self.study.protected and self.study.protected.probabilities)

    @cached_property
    def mean_chances(self) -> dict[str, float] | None:
        """Where none of the people fitted has chances, an applicant's are set against the records' shares."""
        if not self.has_chances:
            return None
        people, groups = self.experience.people, self.records.groups
        if (means := mean_chances(people, groups)) is None and not (people.weights @ self.records.corrected()).all():
            raise InputError(
                f"protected.probabilities: none of the {people.covariates.noun} records to fit has chances, and not "
                f"every group has a member recorded in {self.attribute!r}. Fill in the chances."
            )
        return means or dict(zip(groups, self.shares(self.records).tolist(), strict=True))

    @cached_property
    def noise_estimate(self) -> NoiseEstimate | None:
        privacy = self.study.protected and self.study.protected.privacy
        if not privacy or not privacy.estimate:
            return None

        def classify(chosen: np.ndarray) -> np.ndarray:
            labels = replace(self.records, codes=np.where(chosen, self.records.codes, -1))
            fitted = fit_membership(self.experience, self.even_odds, self.attribute, labels)
            return np.exp(fitted.log_chances(self.experience.people.covariates))

        return estimate_noise(self.records.codes, privacy.splits, np.random.default_rng(self.study.seed), classify)

    @cached_property
    def labels(self) -> Labels:
        privacy, count = self.study.protected and self.study.protected.privacy, len(self.records.groups)
        if self.study.protected and (means := self.mean_chances):
            people = self.experience.people.covariates
            labels = with_evidence(self.records, people, means)
            return with_places(labels, people, means) if self.study.protected.place_probabilities else labels
        if not privacy:
            return self.records
        keep = self.assumed_keep or privacy.keep_probability
        if keep is None:
            keep = self.noise_estimate.keep_probability if self.noise_estimate else None
            keep = keep_probability(privacy.epsilon or 0, count) if keep is None else keep
        if keep <= 1 / count + 1e-9:
            remedy = "The data have no anchor: state it." if privacy.estimate else "It must be above that."
            raise InputError(
                f"protected.privacy: with {count} groups, a keep probability of {keep:.3g} is at or below 1/{count}, "
                f"where the records say nothing about the groups. {remedy}"
            )
        labels = replace(self.records, keep=keep)
        if lacking := [group for group, share in zip(labels.groups, self.shares(labels), strict=True) if share <= 0]:
            raise InputError(
                f"protected.privacy: at a keep probability of {keep:.3g}, noise alone would give more records of "
                f"{listing(lacking)} than there are. Check the probability, or merge that group with another."
            )
        return labels

    def shares(self, labels: Labels) -> np.ndarray:
        """Each group's share among the people with a record or chances, or of the cells' exposure, free of noise."""
        people, members = self.experience.people, labels.corrected()
        if self.study.protected and labels.evidence is not None:
            given = as_given(people, self.study.protected)
            members = given.chances[:, [given.groups.index(group) for group in labels.groups]]
        sizes = people.sizes @ members
        return sizes / sizes.sum()

    @cached_property
    def even_odds(self) -> Membership:
        terms = (term for formula in self.study.fitted_formulas(self.population) for term in formula.terms)
        moves = self.experience.axes.moves
        of_people = [tuple(text for text in term if not moves(parse_factor(text).argument.variables)) for term in terms]
        # It is fitted to the values at entry, but must know the levels that only come later.
        return Membership.even_odds(of_people, self.experience.by_episode.people.covariates, len(self.records.groups))

    @cached_property
    def membership(self) -> Membership:
        return fit_membership(self.experience, self.even_odds, self.attribute, self.labels)

    def chances(self, people: Covariates) -> np.ndarray:
        """By person and group, given the person's record and covariates."""
        labels = Labels.read(people, self.attribute, self.labels.groups, self.labels.keep)
        labels = with_evidence(labels, people, self.mean_chances)
        chances, unsure = labels.chances(), np.flatnonzero(~labels.is_certain)
        if len(unsure):
            chances[unsure] = labels[unsure].posterior(np.exp(self.membership.log_chances(people[unsure])))
        return chances

    def memberships(self, people: People) -> Memberships:
        """Inferred if some record is missing or noisy, and the fitted people show how; else as recorded."""
        if self.study.protected and self.study.protected.probabilities:
            return by_regression(people, self.study.protected)
        if not self._can_infer(people):
            return Memberships.as_recorded(people)
        # A group that only applicants have is taken as recorded.
        known, levels = {label_key(group) for group in self.labels.groups}, people.groups.levels
        new = [group for group in levels if group != UNKNOWN_GROUP and label_key(group) not in known]
        of_new = Memberships.as_recorded(people).chances[:, [levels.index(group) for group in new]]
        others, chances = np.flatnonzero(~of_new.any(axis=1)), np.zeros((len(people), len(known)))
        chances[others] = self.chances(people.covariates[others])
        return Memberships((*self.labels.groups, *new), np.hstack([chances, of_new]), is_inferred=True)

    def with_fit(self, memberships: Memberships, people: People, were_fitted: bool) -> Memberships:
        """The same, with what the error of their chances depends on. Applicants were not fitted."""
        unsure = memberships.chances.max(axis=1) < 1
        if not unsure.any():
            return memberships
        fitted, membership = self.experience.people, self.membership
        prior = Odds.at(membership.columns(fitted.covariates), membership.coefficients)
        posterior = self.labels.posterior(np.exp(prior.log_chances))
        with np.errstate(divide="ignore"):
            # A record tells only as much as it narrows the chances.
            untold = Odds(prior.columns, np.log(posterior)).information(fitted.weights)
        penalty = np.diag(membership.prior_precision()) * fitted.weights.mean()
        inverse = np.linalg.pinv(prior.information(fitted.weights) - untold + penalty, hermitian=True)
        residuals = (posterior - np.exp(prior.log_chances))[:, 1:] * fitted.weights[:, None]
        groups = [memberships.groups.index(group) for group in self.labels.groups[1:]]
        fit = ChanceFit(groups, prior.columns, residuals, inverse, np.zeros_like(inverse))
        for start in range(0, len(fitted), _SCORES_AT_ONCE):
            scores = fit.scores(slice(start, start + _SCORES_AT_ONCE))
            fit.score_variance[:] += scores.T @ scores
        if were_fitted:
            rows = people.frame.select("person_id").join(
                fitted.frame.select("person_id").with_row_index("row"), "person_id", maintain_order="left"
            )
            return replace(memberships, fit=fit[rows["row"].to_numpy()])
        # Someone of certain group may have a level that the fit never saw.
        columns = np.zeros((len(people), prior.columns.shape[1]))
        columns[unsure] = membership.columns(people.covariates[np.flatnonzero(unsure)])
        return replace(memberships, fit=replace(fit, columns=columns, residuals=np.zeros((len(people), len(groups)))))

    def unbiased_memberships(self) -> Memberships:
        """For comparing outcomes. Chances that ignore the outcome would draw the groups' experience together."""
        if self.study.protected and self.study.protected.probabilities:
            return self.memberships(self.experience.people)
        if not self._can_infer(self.experience.people):
            return Memberships.as_recorded(self.experience.people)
        return Memberships(self.labels.groups, self.reweighting, is_inferred=True)

    def _can_infer(self, people: People) -> bool:
        protected, recorded = self.study.protected, set(self.experience.people.groups.levels) - {UNKNOWN_GROUP}
        is_unsure = protected is not None and (protected.privacy is not None or not people.has_group.all())
        return is_unsure and len(recorded) > 1 and not self.experience.people.are_cells

    @cached_property
    def reweighting(self) -> np.ndarray:
        """By person and group: weights that undo the noise, over the chance of having a record at all."""
        has_record = self.labels.codes >= 0
        if has_record.all():
            return self.labels.corrected()
        even = self.even_odds.model_copy(update={"coefficients": self.even_odds.coefficients[:, :1]})
        recording = fit_membership(self.experience, even, self.attribute, Labels(("no", "yes"), has_record.astype(int)))
        return self.labels.corrected() / np.exp(recording.log_chances(self.experience.people.covariates)[:, 1:])
