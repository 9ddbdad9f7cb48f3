import pyarrow as pa
from fairterm.inputs.summed import stage_cells
from fairterm.pipeline.nodes import Context, Dbt, Session, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    context = Context.load(resolved, session)
    return stage_cells(context.study, context.needs, context.tables)
