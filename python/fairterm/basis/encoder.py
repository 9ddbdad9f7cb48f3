"""A learned representation of people, which an insurer can hand to a trusted party in place of their covariates."""

import hashlib
from typing import Literal

import numpy as np

from fairterm.basis.correction import Corrected
from fairterm.basis.mixture import Mixture
from fairterm.basis.model import RateModel, Wrapper
from fairterm.basis.network import Network
from fairterm.basis.offset import Joined
from fairterm.basis.ranges import Range
from fairterm.basis.regression import Regression
from fairterm.basis.trees import Boosted
from fairterm.core.covariates import Covariates
from fairterm.core.frozen import Array, Frozen
from fairterm.core.labels import Transition
from fairterm.core.version import BASIS_FORMAT
from fairterm.formula.design import Term, person_matrix

_NEGLIGIBLE_SPREAD = 1e-6


class Encoder(Frozen):
    """The principal components of a regression's columns and, for a network, of what it adds to them."""

    terms: tuple[Term, ...]
    network: Network | None
    center: Array
    rotation: Array

    @classmethod
    def learn(cls, model: RateModel, people: Covariates) -> "Encoder":
        of_people = [Term(parts=tuple(term.person_parts)) for terms in terms_of(model).values() for term in terms]
        correction = model.part(Corrected)
        network = correction.network if correction else None
        terms = tuple(term for term in dict.fromkeys(of_people) if term.parts)
        columns = _columns(terms, network, people)
        center, spread = columns.mean(axis=0), columns.std(axis=0)
        scale = np.where(spread > 1e-9 * (1 + np.abs(center)), spread, np.inf)
        _, sizes, directions = np.linalg.svd((columns - center) / scale / np.sqrt(len(people)), full_matrices=False)
        kept = sizes > _NEGLIGIBLE_SPREAD
        rotation = directions[kept].T / sizes[kept] / scale[:, None]
        return cls(terms=terms, network=network, center=center, rotation=rotation)

    @property
    def names(self) -> list[str]:
        """They carry a digest, so that a basis cannot be paired with another encoder by mistake."""
        digest = hashlib.sha256(self.rotation.tobytes()).hexdigest()[:6]
        return [f"r{position + 1}_{digest}" for position in range(self.rotation.shape[1])]

    @property
    def variables(self) -> list[str]:
        names = [name for term in self.terms for name in term.variables]
        return list(dict.fromkeys(names + (self.network.variables if self.network else [])))

    def apply(self, people: Covariates) -> Covariates:
        components = (_columns(self.terms, self.network, people) - self.center) @ self.rotation
        return people.with_columns(dict(zip(self.names, np.ascontiguousarray(components.T), strict=True)))


class Encoded(Wrapper):
    """Rates that a trusted party fitted to the representation."""

    kind: Literal["encoded"] = "encoded"
    encoder: Encoder

    @property
    def variables(self) -> list[str]:
        return self.encoder.variables + [name for name in self.inner.variables if name not in self.encoder.names]

    def inner_people(self, people: Covariates) -> Covariates:
        return self.encoder.apply(people)


def terms_of(model: RateModel) -> dict[Transition, tuple[Term, ...]]:
    """Those of an unaware regression, with or without a network. Other models have no representation to share."""
    regression = model.part(Regression)
    if regression is None or model.part(Mixture) or model.part(Joined) or model.part(Boosted):
        return {}
    return {each.transition: each.terms for each in regression.transitions}


class EncoderFile(Frozen):
    kind: Literal["fairterm encoder"] = "fairterm encoder"
    format_version: int = BASIS_FORMAT
    encoder: Encoder
    categories: list[str]
    ranges: list[Range] | None = None


def _columns(terms: tuple[Term, ...], network: Network | None, people: Covariates) -> np.ndarray:
    return np.hstack([person_matrix(terms, people), *([network.representation(people)] if network else [])])
