"""Synthetic people at entry. Race shifts education, income, wealth and region, which makes them proxies for it."""

import numpy as np
import polars as pl
from scipy.special import expit

RACES = {"white": 0.68, "black": 0.2, "other": 0.12}


def simulate_people(count: int, random: np.random.Generator) -> pl.DataFrame:
    race = random.choice(len(RACES), count, p=list(RACES.values()))
    entry_age = np.round(50 + 35 * random.beta(1.5, 2.2, count), 2)
    advantage = random.normal(np.array([0.35, -0.9, -0.45])[race], 0.85)
    frailness = random.normal(-0.35 * advantage + (entry_age - 64) / 30, 0.9)

    def banded(score: np.ndarray, cuts: list[float], labels: list[str]) -> pl.Series:
        return pl.Series(labels).gather(np.searchsorted(cuts, score))

    def yes_or_no(log_odds: np.ndarray) -> pl.Series:
        return banded(expit(log_odds) - random.random(count), [0], ["no", "yes"])

    def noise(scale: float = 1.0) -> np.ndarray:
        return random.normal(0, scale, count)

    in_debt = random.random(count) < expit(-2.2 - 0.8 * advantage)
    return pl.DataFrame(
        {
            "person_id": [f"P{number:07d}" for number in range(1, count + 1)],
            "entry_age": entry_age,
            "race": pl.Series(list(RACES)).gather(race),
            "sex": banded(random.random(count), [0.56], ["female", "male"]),
            "hispanic": yes_or_no(np.array([-2.6, -3.2, -0.3])[race]),
            "education": banded(advantage + noise(0.5), [-0.9, 0.2, 1.0], ["basic", "school", "college", "degree"]),
            "region": banded(
                noise() + np.array([0, 0.9, -0.6])[race], [-0.8, -0.2, 0.4], ["west", "northeast", "midwest", "south"]
            ),
            "marital_status": banded(
                noise() + (entry_age - 64) / 20 - 0.2 * advantage, [0.3, 1.0], ["married", "single", "widowed"]
            ),
            "work": banded(noise() + (entry_age - 63) / 8, [-0.3, 0.2], ["working", "not_working", "retired"]),
            "household_size": 1 + random.poisson(1.1, count),
            "health": banded(frailness + noise(0.6), [-0.6, 0.4, 1.3], ["excellent", "good", "fair", "poor"]),
            "diabetes": yes_or_no(-2.0 + 0.5 * frailness),
            "lung_disease": yes_or_no(-2.7 + 0.5 * frailness),
            "heart_disease": yes_or_no(-1.9 + 0.6 * frailness),
            "stroke": yes_or_no(-2.9 + 0.6 * frailness),
            "bmi": np.round(27 * np.exp(noise(0.15) + 0.02 * frailness), 1),
            "drinks": yes_or_no(0.3 * advantage),
            "smoked": yes_or_no(0.2 - 0.25 * advantage),
            "wealth": (np.where(in_debt, -0.1, 1) * np.exp(10.8 + advantage + noise(1.2))).round(-2).astype(int),
            "income": np.exp(10.6 + 0.6 * advantage + noise(0.45)).round(-2).astype(int),
        }
    )
