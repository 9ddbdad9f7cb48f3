import pyarrow as pa
from fairterm.inputs.staging import changing_conventions, stage_applicants, staged_conventions
from fairterm.pipeline.nodes import Context, Dbt, Session, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "read_people")
    cells = dbt.ref("fairterm", "read_cells")
    context = Context.load(resolved, session)
    study, needs, tables = context.study, context.needs, context.tables
    usual = changing_conventions(study, needs, tables) | staged_conventions(
        study, cells if study.inputs.cells else people
    )
    return stage_applicants(study, needs, tables, usual)
