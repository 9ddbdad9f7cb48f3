import pyarrow as pa
from fairterm.experience.data import People
from fairterm.nodes import Context, Dbt, Session, node
from fairterm.rates.given import given_bases
from fairterm.rates.tables import stored_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("study_resolved")
    people = dbt.ref("included_people")
    applicants = dbt.ref("included_applicants")
    dbt.ref("input_verdict")
    context = Context.load(resolved, session)
    populations = (People.load(each, context.study) for each in (people, applicants))
    bases = given_bases(context.study, context.tables, populations)
    return stored_table(bases, context.study.attribute, None, was_fitted=False)
