import pyarrow as pa
from fairterm.inputs.conventions import Conventions
from fairterm.inputs.staging import stage_policies, staged_conventions
from fairterm.pipeline.nodes import Context, Dbt, Session, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "read_people")
    cells = dbt.ref("fairterm", "read_cells")
    applicants = dbt.ref("fairterm", "read_applicants")
    context = Context.load(resolved, session)
    groups = [group for each in (people, cells, applicants) for group in staged_conventions(context.study, each).groups]
    return stage_policies(context.study, context.needs, context.tables, Conventions(groups=groups))
