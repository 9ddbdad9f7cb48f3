"""Redraws the README's chart from the demo's warehouse: python docs/images/redraw.py fairterm.duckdb"""

import sys
from pathlib import Path

import vl_convert
from fairterm.reporting.blocks import Source
from fairterm.reporting.charts import specification
from fairterm.reporting.fairness_sections import premium_chart
from fairterm.warehouse.connections import open_warehouse

with open_warehouse(Path(sys.argv[1])) as database:
    chart = premium_chart(Source(database), "care").chart
Path(__file__).with_name("premiums_by_age.png").write_bytes(vl_convert.vegalite_to_png(specification(chart), scale=1.5))
