"""Price parity that starts from a tariff. A tariff cannot price anyone anew, so only its own prices are ranked."""

import numpy as np

from fairterm.core.labels import UNKNOWN_GROUP
from fairterm.core.quantiles import move, quantiles
from fairterm.experience.data import People


def parity_prices(buyers: People, prices: np.ndarray, age_band: int, fewest: int) -> np.ndarray:
    """At full strength, within each issue state and band of issue age. A group with too few there is not moved."""
    frame, moved = buyers.frame.with_row_index("row"), prices.copy()
    frame = frame.filter((frame["protected_group"] != UNKNOWN_GROUP) & (frame["weight"] > 0))
    cells = [frame]
    if buyers.has_issue_ages:
        cells = frame.with_columns(band=frame["issue_age"] // age_band).partition_by("issue_state", "band")
    for cell in cells:
        groups = [each["row"].to_numpy() for each in cell.partition_by("protected_group") if len(each) >= fewest]
        if len(groups) < 2:
            continue
        trend = _age_trend(buyers, prices, groups)
        relative, weights = prices / trend, buyers.weights
        own = np.array([quantiles(relative[rows], weights[rows]) for rows in groups])
        common = np.average(own, axis=0, weights=[weights[rows].sum() for rows in groups])
        for rows, source in zip(groups, own, strict=True):
            moved[rows] = move(relative[rows], source, common) * trend[rows]
    return moved


def _age_trend(buyers: People, prices: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """The growth of the price with age within the groups, so that an older group is not taken for a dearer one."""
    if not buyers.has_issue_ages:
        return np.ones(len(prices))
    ages, weights, covariance, variance = buyers.covariates.numbers("issue_age"), buyers.weights, 0.0, 0.0
    for rows in groups:
        centred = ages[rows] - np.average(ages[rows], weights=weights[rows])
        covariance += weights[rows] @ (centred * np.log(prices[rows]))
        variance += weights[rows] @ centred**2
    return np.exp((covariance / variance if variance > 1e-9 else 0.0) * (ages - ages[groups[0][0]]))
