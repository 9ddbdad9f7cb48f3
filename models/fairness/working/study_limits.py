import pyarrow as pa
from fairterm.pipeline.nodes import Dbt, Session, load_study, node
from fairterm.pipeline.record import limit_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    prices = dbt.ref("fairterm", "included_prices")
    return limit_table(load_study(resolved), sorted(prices.select("basis, product").distinct().fetchall()))
