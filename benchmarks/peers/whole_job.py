"""The whole job with polars, glum and torch: python -m benchmarks.peers.whole_job FOLDER FORMULA.

It writes premiums.csv and gaps.csv beside the data.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from glum import GeneralizedLinearRegressor

from benchmarks.peers.matrix_valuation import care_premiums, torch_exponential

MOVES = [("healthy", "disabled"), ("healthy", "dead"), ("disabled", "healthy"), ("disabled", "dead")]
# Small batches stay in the processor's cache.
BATCH = 20_000


def run(folder: Path, formula: str) -> None:
    people, spells = pl.read_csv(folder / "people.csv"), pl.read_csv(folder / "spells.csv")
    terms = [pl.col("income").log1p() if term == "log1p(income)" else pl.col(term) for term in formula.split(" + ")[1:]]
    covariates = people.select(*terms, "race")
    design = covariates.to_dummies(pl.selectors.string(), drop_first=True).cast(pl.Float64)
    widths = {"unaware": design.width - people["race"].n_unique() + 1, "aware": design.width}
    design, spells = (
        design.to_numpy(order="c"),
        spells.join(people.select("person_id").with_row_index(), on="person_id"),
    )

    fits = {kind: [] for kind in widths}
    for origin, target in MOVES:
        rows = _split(spells.filter(from_state=origin), target)
        columns = np.column_stack([rows["age"], design[rows["index"]]])
        for kind, width in widths.items():
            model = GeneralizedLinearRegressor(family="poisson", alpha=0, gradient_tol=1e-8)
            model.fit(
                np.ascontiguousarray(columns[:, : width + 1]),
                rows["event"].to_numpy(),
                offset=rows["exposure"].log().to_numpy(),
            )
            fits[kind].append(np.append(model.intercept_, model.coef_))
    unaware, aware = (np.array(fits[kind]).T for kind in widths)

    buyers = spells.sort("start_age").unique("person_id", keep="first").filter(from_state="healthy").sort("start_age")
    own, ages, plain = design[buyers["index"]], buyers["start_age"].floor().to_numpy(), widths["unaware"]
    group_factor = np.exp(design[:, plain:] @ aware[2 + plain :]).mean(axis=0)
    log_rates = {
        "best_estimate": (aware[0] + own @ aware[2:], aware[1]),
        "unaware": (unaware[0] + own[:, :plain] @ unaware[2:], unaware[1]),
        "discrimination_free": (aware[0] + own[:, :plain] @ aware[2 : 2 + plain] + np.log(group_factor), aware[1]),
    }
    batches = [slice(start, start + BATCH) for start in range(0, len(ages), BATCH)]
    premiums = buyers.select("person_id").with_columns(
        pl.Series(basis, np.hstack([care_premiums(levels[at], slopes, ages[at], torch_exponential) for at in batches]))
        for basis, (levels, slopes) in log_rates.items()
    )
    premiums.write_csv(folder / "premiums.csv")
    premiums.drop("person_id").group_by(people["race"][buyers["index"]]).mean().write_csv(folder / "gaps.csv")


def _split(stays: pl.DataFrame, target: str) -> pl.DataFrame:
    start, end, age = pl.col("start_age"), pl.col("end_age"), pl.col("age")
    return (
        stays.with_columns(age=pl.int_ranges(start.floor().cast(int), end.ceil().cast(int)))
        .explode("age")
        .select(
            "index",
            "age",
            exposure=pl.min_horizontal(end, age + 1) - pl.max_horizontal(start, age),
            event=(pl.col("to_state").eq_missing(target) & (end <= age + 1)).cast(float),
        )
    )


if __name__ == "__main__":
    run(Path(sys.argv[1]), sys.argv[2])
