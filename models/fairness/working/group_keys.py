import pyarrow as pa
from fairterm.estimation.group_tables import key_table
from fairterm.pipeline.nodes import Dbt, Session, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    people = dbt.ref("fairterm", "included_people")
    cells = dbt.ref("fairterm", "included_cells")
    priced = dbt.ref("fairterm", "priced_people")
    listed = (each.select("protected_group").distinct().fetchall() for each in (people, cells, priced))
    return key_table(sorted({group for groups in listed for (group,) in groups}))
