"""The true rates of the synthetic panel.

Age and sex follow the static three-state model of Fu, Sherris and Xu (2021). The other effects are made up, and each
is centred on a typical person so that rates stay near the published ones.
"""

import numpy as np
import polars as pl

STATES = ("healthy", "disabled", "dead")
TRANSITIONS = (("healthy", "disabled"), ("healthy", "dead"), ("disabled", "healthy"), ("disabled", "dead"))

_PUBLISHED_INTERCEPTS = np.array([-8.15995, -12.04985, 0.88155, -7.49335])
_PUBLISHED_FEMALE = np.array([0.2799, -0.4672, 0.0169, -0.3729])
AGE_SLOPES = np.array([0.06171, 0.11385, -0.04023, 0.07059])


def _level(column: str, level: str) -> tuple[str, pl.Expr]:
    return f"{column}[T.{level}]", pl.col(column) == level


# Term, its value for a person, a typical value, and its effect on each transition.
_EFFECTS: list[tuple[str, pl.Expr, float, tuple[float, ...]]] = [
    (*_level("sex", "male"), 1, tuple(-_PUBLISHED_FEMALE)),
    (*_level("race", "black"), 0.2, (0.6, 0.05, -0.2, -0.1)),
    (*_level("race", "other"), 0.12, (0.35, -0.05, -0.1, -0.1)),
    (*_level("education", "school"), 0.37, (-0.2, 0, 0.1, 0.05)),
    (*_level("education", "college"), 0.24, (-0.35, -0.05, 0.15, 0.05)),
    (*_level("education", "degree"), 0.18, (-0.5, -0.1, 0.2, 0.1)),
    (*_level("health", "good"), 0.31, (0.1, 0.15, -0.05, 0.05)),
    (*_level("health", "fair"), 0.24, (0.3, 0.35, -0.15, 0.15)),
    (*_level("health", "poor"), 0.14, (0.55, 0.6, -0.3, 0.3)),
    (*_level("diabetes", "yes"), 0.13, (0.15, 0.4, -0.1, 0.35)),
    (*_level("lung_disease", "yes"), 0.07, (0, 0.55, 0, 0.35)),
    (*_level("heart_disease", "yes"), 0.15, (0.05, 0.25, 0, 0.2)),
    (*_level("stroke", "yes"), 0.06, (0.3, 0.2, -0.3, 0.2)),
    (*_level("smoked", "yes"), 0.55, (0.08, 0.4, 0, 0.22)),
    ("bmi", pl.col("bmi"), 27.3, (0.01, -0.01, 0.005, -0.012)),
    ("log1p(income)", pl.col("income").log1p(), 10.6, (-0.1, -0.04, 0.03, 0)),
]
_SLOPES = np.array([effects for *_, effects in _EFFECTS])
_INTERCEPTS = _PUBLISHED_INTERCEPTS - np.array([typical for _, _, typical, _ in _EFFECTS]) @ _SLOPES


def log_rates_at_age_zero(people: pl.DataFrame) -> np.ndarray:
    """By person and transition."""
    values = people.select(value.cast(pl.Float64).alias(term) for term, value, _, _ in _EFFECTS).to_numpy()
    return _INTERCEPTS + values @ _SLOPES


def true_coefficients() -> pl.DataFrame:
    """In the layout of a given basis. Terms that are not listed have no effect."""
    terms = {"Intercept": _INTERCEPTS, "age": AGE_SLOPES} | {
        term: np.array(effects) for term, _, _, effects in _EFFECTS
    }
    rows = [
        (*transition, term, round(float(effects[index]), 8))
        for index, transition in enumerate(TRANSITIONS)
        for term, effects in terms.items()
    ]
    return pl.DataFrame(rows, ["from_state", "to_state", "term", "estimate"], orient="row")
