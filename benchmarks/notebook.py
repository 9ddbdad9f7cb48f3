"""A refit from Python against the build: python -m benchmarks.notebook WAREHOUSE"""

import sys
from time import perf_counter

import fairterm
import numpy as np


def main(warehouse: str) -> None:
    load, key = fairterm.load_experience, ["basis", "from_state", "to_state", "term"]
    with fairterm.connect(warehouse) as connection:
        built = connection.coefficients.to_polars()
    start = perf_counter()
    experience = load(warehouse)
    print(f"load: {perf_counter() - start:.2f} s")
    for name in built["basis"].unique().sort():
        start = perf_counter()
        found = experience.fit(name).coefficients
        seconds, both = perf_counter() - start, found.join(built, key)
        assert both.height == built.filter(basis=name).height
        gap = np.abs((both["estimate"] - both["estimate_right"]).to_numpy()).max()
        print(f"{name}: {seconds:.2f} s; the largest difference from the build's coefficients is {gap:.1g}")


if __name__ == "__main__":
    main(sys.argv[1])
