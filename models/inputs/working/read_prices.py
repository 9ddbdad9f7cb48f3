import pyarrow as pa
from fairterm.inputs.outside import stage_prices
from fairterm.inputs.staging import staged_groups
from fairterm.pipeline.nodes import Context, Dbt, Session, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "read_people")
    applicants = dbt.ref("fairterm", "read_applicants")
    policies = dbt.ref("fairterm", "read_policies")
    context = Context.load(resolved, session)
    usual = staged_groups(context.study, people, applicants, policies)
    buyers = {"people": people, "applicants": applicants, "policies": policies}
    return stage_prices(context.study, context.needs, context.tables, usual, buyers)
