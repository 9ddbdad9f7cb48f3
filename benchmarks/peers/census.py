"""Actual against expected deaths by policy year with actxps. Usage: census.py FOLDER END_DATE"""

import sys
from datetime import date, timedelta
from pathlib import Path

import actxps
import polars as pl

folder, day = Path(sys.argv[1]), timedelta(1)
census = pl.read_csv(folder / "census.csv", try_parse_dates=True)
rates = pl.read_csv(folder / "rates.csv").filter(to_state="dead").select("age", "sex", "rate")
# actxps counts a last day in, and fairterm ends as that day begins. Without a target status, exposure is central.
exposed = actxps.ExposedDF(
    census.with_columns(pl.col("termination_date") - day),
    date.fromisoformat(sys.argv[2]) - day,
    col_pol_num="policy_number",
    col_term_date="termination_date",
    default_status="in_force",
)
exposed.data = exposed.data.with_columns(age=pl.col("issue_age") + pl.col("pol_yr") - 1).join(rates, ["age", "sex"])
found = exposed.group_by("pol_yr").exp_stats(target_status=["dead"], expected="rate").data
found.select("pol_yr", "exposure", actual="n_claims", expected=pl.col("rate") * pl.col("exposure")).write_csv(
    folder / "actxps.csv"
)
