import pyarrow as pa
from fairterm.inputs.outside import stage_decisions
from fairterm.inputs.staging import staged_groups
from fairterm.pipeline.nodes import Context, Dbt, Session, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "read_people")
    applicants = dbt.ref("fairterm", "read_applicants")
    policies = dbt.ref("fairterm", "read_policies")
    prices = dbt.ref("fairterm", "read_prices")
    context = Context.load(resolved, session)
    usual = staged_groups(context.study, people, applicants, policies, prices)
    return stage_decisions(context.study, context.needs, context.tables, usual)
