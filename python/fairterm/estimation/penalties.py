"""What a design's smooths and shrunk categories ask of its coefficients: penalties, and constraints on their shape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from fairterm.basis.regression import Smoothing
from fairterm.estimation.monotone import monotone_constraints
from fairterm.formula.design import Term
from fairterm.formula.terms import Formula


@dataclass(frozen=True)
class Penalties:
    """The log likelihood loses Σ precision · coefficient² / 2, where precision = strengths @ `weights`.

    `constraints` @ coefficients may not be negative. `curves` names each coefficient's penalised curve, if it has one.
    """

    weights: np.ndarray
    constraints: np.ndarray
    curves: list[str | None]

    @classmethod
    def of(cls, terms: Sequence[Term], formula: Formula) -> "Penalties":
        size = sum(term.width for term in terms)
        if not formula.is_penalised:
            return cls.none(size)
        curves = [curve for term in terms for curve in term.curves(dict(formula.stand_ins))]
        weights: dict[tuple[str, str], np.ndarray] = {}
        for column, curve in enumerate(curves):
            for penalty, weight in (each for each in curve.penalties if each[1] > 0):
                weights.setdefault((curve.label, penalty), np.zeros(size))[column] = weight
        names = [curve.label if curve.penalties else None for curve in curves]
        return cls(np.reshape(list(weights.values()), (-1, size)), monotone_constraints(terms), names)

    @classmethod
    def none(cls, size: int) -> "Penalties":
        return cls(np.empty((0, size)), np.empty((0, size)), [None] * size)

    @classmethod
    def side_by_side(cls, parts: Sequence["Penalties"]) -> "Penalties":
        return cls(
            block_diag(*(each.weights for each in parts)),
            block_diag(*(each.constraints for each in parts)),
            [name for each in parts for name in each.curves],
        )

    @property
    def is_penalised(self) -> np.ndarray:
        """By coefficient."""
        return self.weights.sum(axis=0) > 0

    def middling_strengths(self, information: np.ndarray) -> np.ndarray:
        """Under these, about half of each curve's columns yield to the penalty."""
        diagonal = np.abs(np.diag(information))
        seen = [(own > 0) & (diagonal > 0) for own in self.weights]
        return np.array(
            [
                np.median(diagonal[columns] / own[columns]) if columns.any() else 1.0
                for own, columns in zip(self.weights, seen, strict=True)
            ]
        )

    def middling_precision(self, information: np.ndarray) -> np.ndarray:
        return self.middling_strengths(information) @ self.weights

    def summary(self, precision: np.ndarray, effective_parameters: np.ndarray) -> Smoothing | None:
        if not any(self.curves):
            return None
        return Smoothing(
            curves=self.curves, precision=precision.tolist(), effective_parameters=effective_parameters.tolist()
        )
