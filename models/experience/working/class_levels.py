import pyarrow as pa
from fairterm.pipeline.computations import compare_events
from fairterm.pipeline.nodes import Dbt, Session, node, one_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    cells = dbt.ref("fairterm", "included_cells")
    policies = dbt.ref("fairterm", "included_policies")
    rows = dbt.ref("fairterm", "fitting_rows")
    expected = dbt.ref("fairterm", "expected_rows")
    bases = dbt.ref("fairterm", "bases")
    return one_table("levels", compare_events, resolved, people, policies, rows, expected, cells, bases)
