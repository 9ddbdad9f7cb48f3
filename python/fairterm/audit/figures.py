"""The measures of fairness of a table of prices, for each basis and product, overall and by band of issue age."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl
import pyarrow as pa

from fairterm.audit import drivers, measures
from fairterm.audit.bands import METRICS, SUMMARY, Audited, Band, Row, figure_table
from fairterm.audit.market import MOST_IN_SAMPLE, Market
from fairterm.audit.resampling import Figure
from fairterm.audit.sample import Sample
from fairterm.core.labels import SOLE_GROUP, Population
from fairterm.study.parts import AuditScope

_SCHEMAS = {
    "metrics": METRICS,
    "drivers": dict.fromkeys(["basis", "product", "protected_group", "covariate"], pa.string()) | SUMMARY,
    "proxies": dict.fromkeys(["product", "covariate"], pa.string()) | SUMMARY,
}
# SQL gives the values of these, in `group_means`. The bootstrap adds their intervals.
_PLAIN = ("mean_premium", "mean_difference", "mean_ratio", "ratio_within_age")


def audit_tables(
    study: AuditScope,
    markets: Iterable[Market],
    reference: str,
    rating_factors: Callable[[Population], list[str]],
    best_estimates: Callable[[str, Population], Mapping[str, pl.DataFrame]],
) -> dict[str, pa.Table]:
    """`metrics`, the `drivers` of each gap, and `proxies`.

    A product's `best_estimates` have, by basis, each sampled `person_id` with the price as a member of each group.
    """
    rows: dict[str, list[Row]] = {table: [] for table in _SCHEMAS}
    for market in (each for each in markets if reference in each.memberships.groups):
        population, product = market.population, market.product
        covariates = list(dict.fromkeys([*(rating_factors(population) if population else ()), *study.audit.controls]))
        audit = _Audit(study, market, reference)
        with np.errstate(divide="ignore", invalid="ignore"):
            if all(row["product"] != product for row in rows["proxies"]):
                rows["proxies"] += audit.proxies(covariates)
            rows["metrics"] += audit.metrics(best_estimates(product, population) if population else {})
            rows["drivers"] += audit.drivers(covariates)
    return {table: figure_table(schema, rows[table]) for table, schema in _SCHEMAS.items()}


def price_figures(sample: Sample, prices: np.ndarray, cutoff: float, controls: Sequence[str]) -> list[Figure]:
    figures = [
        *measures.gaps(sample, prices),
        *measures.distances(sample, prices),
        *measures.impact(sample, prices, cutoff),
        *drivers.adjusted_ratios(sample, prices, controls),
        measures.demographic_unfairness(sample, prices),
    ]
    if "issue_age" in sample.people.columns:
        figures.append(measures.demographic_unfairness(sample, prices, within_age=True))
    return figures


class _Audit:
    """Of one product."""

    def __init__(self, study: AuditScope, market: Market, reference: str) -> None:
        self._settings, self._market = study.audit, market
        self._buyers = Audited(study, market.buyers, market.memberships, reference)
        self._few = self._buyers.first(MOST_IN_SAMPLE)

    def proxies(self, covariates: Sequence[str]) -> Iterator[Row]:
        strengths = drivers.proxy_strengths(self._few, covariates)
        return self._buyers.rows(self._buyers.everyone, strengths, product=self._market.product)

    def drivers(self, covariates: Sequence[str]) -> Iterator[Row]:
        for basis, prices in self._market.prices.items():
            parts = drivers.gap_drivers(self._few, prices[self._buyers.order[:MOST_IN_SAMPLE]], covariates)
            yield from self._buyers.rows(self._buyers.everyone, parts, basis=basis, product=self._market.product)

    def metrics(self, best_estimates: Mapping[str, pl.DataFrame]) -> Iterator[Row]:
        product = self._market.product
        for basis, unshuffled in self._market.prices.items():
            prices = unshuffled[self._buyers.order]
            by_group = self._of_the_few(best_estimates[basis]) if basis in best_estimates else None
            cutoff = self._settings.cutoffs.get(product) or float(np.median(prices))
            for band in self._buyers.bands:
                figures = price_figures(band.sample, prices[band.rows], cutoff, self._settings.controls)
                sampled = band.rows[band.rows < MOST_IN_SAMPLE]
                if by_group is not None and len(sampled):
                    figures.append(
                        measures.proxy_discrimination(self._few[sampled], prices[sampled], by_group[sampled])
                    )
                elif by_group is None and best_estimates:
                    figures.append(Figure("proxy_discrimination", None, np.array([np.nan])))
                weighted = self._weighted(band, prices[band.rows], cutoff)
                for row in self._buyers.rows(band, figures, basis=basis, product=product):
                    if not row["is_suppressed"]:
                        row["weighted_value"] = weighted.get((row["metric"], row["protected_group"]))
                    yield row | {"value": None} if row["metric"] in _PLAIN else row

    def _weighted(self, band: Band, prices: np.ndarray, cutoff: float) -> dict[tuple[object, object], float]:
        """By metric and group, the value if people were weighted by their given chances."""
        memberships = self._market.memberships
        if memberships.given is None:
            return {}
        sample = replace(band.sample, chances=memberships.given[self._buyers.order[band.rows]], replicates=2)
        return {
            (figure.metric, SOLE_GROUP if figure.group is None else memberships.groups[figure.group]): figure.values[0]
            for figure in price_figures(sample, prices, cutoff, self._settings.controls)
        }

    def _of_the_few(self, best_estimates: pl.DataFrame) -> np.ndarray:
        sampled = self._few.people.ids.to_frame("person_id")
        found = sampled.join(best_estimates, "person_id", maintain_order="left")
        if len(found) != len(sampled):
            raise ValueError(f"The best estimates of {self._market.product!r} are not those of the audit's sample.")
        return found.drop("person_id").to_numpy(order="c")
