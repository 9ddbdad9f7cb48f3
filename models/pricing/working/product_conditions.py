import pyarrow as pa
from fairterm.pipeline.nodes import Dbt, Session, load_history_bases, load_priced, load_study, node
from fairterm.valuation.eligibility import condition_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    applicants = dbt.ref("fairterm", "included_applicants")
    bases = dbt.ref("fairterm", "bases")
    study = load_study(resolved)
    return condition_table(study.products, load_priced(study, people, applicants), load_history_bases(bases))
