import pyarrow as pa
from fairterm.inputs.staging import stage_spells
from fairterm.pipeline.nodes import Context, Dbt, Session, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    context = Context.load(resolved, session)
    return stage_spells(context.study, context.tables, context.needs)
