"""A synthetic table of deaths and exposure, from a one-factor model in which men and women improve differently."""

import numpy as np
import polars as pl

_AGES, _YEARS = np.arange(60, 90), np.arange(1970, 2025)
# The rate at 60 in the first year, the age that improves fastest, and its yearly improvement.
_SEXES = {"female": (0.01, 76, 0.018), "male": (0.02, 64, 0.026)}


def simulate_mortality(random: np.random.Generator) -> pl.DataFrame:
    years, ages = np.meshgrid(_YEARS, _AGES, indexing="ij")
    exposure = (200_000 * np.exp(-(((ages - 60) / 20) ** 2))).round().astype(int)
    tables = []
    for sex, (first_rate, fastest_age, improvement) in _SEXES.items():
        factor = -random.normal(improvement, 0.015, len(_YEARS)).cumsum()[:, None]
        loading = np.exp(-(((ages - fastest_age) / 25) ** 2))
        deaths = random.poisson(exposure * first_rate * np.exp(0.1 * (ages - 60) + loading * factor))
        columns = {"year": years, "age": ages, "deaths": deaths, "exposure": exposure}
        tables.append(pl.DataFrame({"protected_group": sex} | {name: each.ravel() for name, each in columns.items()}))
    return pl.concat(tables)
