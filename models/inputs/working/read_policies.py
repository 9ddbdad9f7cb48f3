import pyarrow as pa
from fairterm.inputs.staging import stage_policies, staged_groups
from fairterm.pipeline.nodes import Context, Dbt, Session, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "read_people")
    cells = dbt.ref("fairterm", "read_cells")
    applicants = dbt.ref("fairterm", "read_applicants")
    context = Context.load(resolved, session)
    usual = staged_groups(context.study, people, cells, applicants)
    return stage_policies(context.study, context.needs, context.tables, usual)
