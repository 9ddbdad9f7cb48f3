import pyarrow as pa
from fairterm.groups.census import Census
from fairterm.groups.tables import noise_table
from fairterm.nodes import Dbt, Session, load_experiences, load_study, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("study_resolved")
    people = dbt.ref("included_people")
    policies = dbt.ref("included_policies")
    rows = dbt.ref("fitting_rows")
    dbt.ref("input_verdict")
    study = load_study(resolved)
    censuses = [Census(study, each) for each in load_experiences(study, people, rows.limit(0), policies)]
    return noise_table(censuses)
