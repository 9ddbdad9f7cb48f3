"""Log death rates as an array."""

from dataclasses import dataclass

import numpy as np
import polars as pl


@dataclass(frozen=True)
class Surface:
    """`log_rates` is indexed by group, year and age. Its first `training_years` are fitted; the rest test the fit."""

    groups: list[str]
    first_year: int
    first_age: int
    log_rates: np.ndarray
    training_years: int

    @classmethod
    def from_cells(cls, cells: pl.DataFrame) -> "Surface | None":
        """From the complete grid of `mortality_cells`; None if that is empty."""
        if cells.is_empty():
            return None
        cells = cells.sort("protected_group", "year", "age")
        groups = cells["protected_group"].unique(maintain_order=True).to_list()
        log_rates = cells["log_rate"].to_numpy().reshape(len(groups), cells["year"].n_unique(), -1)
        return cls(groups, cells["year"][0], cells["age"][0], log_rates, cells.filter("is_training")["year"].n_unique())

    @property
    def years(self) -> int:
        return self.log_rates.shape[1]

    def last_of(self, years: int) -> int:
        """The calendar year with which so many years end."""
        return self.first_year + years - 1

    @property
    def training(self) -> np.ndarray:
        return self.log_rates[:, : self.training_years]

    @property
    def test(self) -> np.ndarray:
        return self.log_rates[:, self.training_years :]
