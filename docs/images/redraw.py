"""Redraws the README's chart from the demo's warehouse: python docs/images/redraw.py fairterm.duckdb"""

import sys
from pathlib import Path

import vl_convert
from fairterm.reporting.charts import specification
from fairterm.reporting.sections.common import Priced
from fairterm.reporting.sections.premiums import premium_chart
from fairterm.reporting.source import open_source

with open_source(Path(sys.argv[1])) as source:
    figure = premium_chart(Priced(source, "care"))
if figure is None:
    sys.exit("This warehouse has too few buyers of the product `care`. Use the demo's.")
image = vl_convert.vegalite_to_png(specification(figure.chart), scale=1.5)
Path(__file__).with_name("premiums_by_age.png").write_bytes(image)
