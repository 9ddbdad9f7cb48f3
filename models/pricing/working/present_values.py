import pyarrow as pa
from fairterm.nodes import Dbt, Session, load_bases, load_priced, load_study, node
from fairterm.pricing.premiums import premium_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("study_resolved")
    bases = dbt.ref("bases")
    people = dbt.ref("included_people")
    applicants = dbt.ref("included_applicants")
    study = load_study(resolved)
    return premium_table(study, load_bases(bases), load_priced(study, people, applicants))
