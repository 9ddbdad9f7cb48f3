import pyarrow as pa
from fairterm.estimation.group_tables import key_table
from fairterm.pipeline.nodes import Dbt, Session, load_study, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    people = dbt.ref("fairterm", "included_people")
    cells = dbt.ref("fairterm", "included_cells")
    priced = dbt.ref("fairterm", "priced_people")
    prices = dbt.ref("fairterm", "included_prices")
    decisions = dbt.ref("fairterm", "included_decisions")
    resolved = dbt.ref("fairterm", "study_resolved")
    protected = load_study(resolved).protected
    listed = (
        each.select("protected_group").distinct().fetchall() for each in (people, cells, priced, prices, decisions)
    )
    recorded = {group for groups in listed for (group,) in groups if group is not None}
    return key_table(sorted(recorded.union(protected.probabilities if protected else ())))
