"""The synthetic health portfolio of Lindholm, Richman, Tsanakas and Wüthrich, section 4.1."""

from dataclasses import dataclass

import numpy as np
import polars as pl

FEMALE_SHARE, SMOKER_SHARE, FEMALE_IF_SMOKER = 0.45, 0.3, 0.8
FEMALE_IF_NOT = (FEMALE_SHARE - SMOKER_SHARE * FEMALE_IF_SMOKER) / (1 - SMOKER_SHARE)


def frequency(age: np.ndarray, smokes: np.ndarray, female: np.ndarray | bool) -> np.ndarray:
    peak = np.where(female, (age >= 20) & (age <= 40), age >= 60)
    return np.exp(-40 + 38.5 * peak) + np.exp(-2 + 0.004 * age + 0.1 * smokes + 0.2 * female) + np.exp(-2 + 0.01 * age)


@dataclass(frozen=True)
class HealthPolicies:
    age: np.ndarray
    smokes: np.ndarray
    female: np.ndarray
    claims: np.ndarray

    @classmethod
    def simulate(cls, count: int, random: np.random.Generator) -> "HealthPolicies":
        ages = np.arange(15, 81)
        density = np.exp(-(((ages - 45) / 20) ** 2) / 2)
        age, smokes = random.choice(ages, count, p=density / density.sum()), random.random(count) < SMOKER_SHARE
        female = random.random(count) < np.where(smokes, FEMALE_IF_SMOKER, FEMALE_IF_NOT)
        return cls(age, smokes, female, random.poisson(frequency(age, smokes, female)))

    def frame(self, hidden: np.ndarray | None = None) -> pl.DataFrame:
        gender = pl.Series(np.where(self.female, "female", "male"))
        return pl.DataFrame(
            {
                "age": self.age,
                "smoker": np.where(self.smokes, "yes", "no"),
                "gender": gender if hidden is None else gender.set(pl.Series(hidden), None),
                "response": self.claims.astype(float),
            }
        )

    def true_price(self, chance_of_female: np.ndarray | float) -> np.ndarray:
        women, men = (frequency(self.age, self.smokes, each) for each in (True, False))
        return chance_of_female * women + (1 - chance_of_female) * men

    @property
    def best_estimate(self) -> np.ndarray:
        return self.true_price(self.female.astype(float))

    @property
    def unaware(self) -> np.ndarray:
        return self.true_price(np.where(self.smokes, FEMALE_IF_SMOKER, FEMALE_IF_NOT))

    @property
    def discrimination_free(self) -> np.ndarray:
        return self.true_price(float(self.female.mean()))


def divergence(truth: np.ndarray, estimate: np.ndarray) -> float:
    """The mean Kullback-Leibler divergence of two Poisson laws, in thousandths."""
    return 1000 * float(np.mean(estimate - truth - truth * np.log(estimate / truth)))
