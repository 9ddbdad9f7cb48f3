import pyarrow as pa
from fairterm.nodes import Dbt, Session, load_plan, load_study, load_unchanged_bases, node
from fairterm.rates.tables import stored_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("study_resolved")
    people = dbt.ref("included_people")
    rows = dbt.ref("fitting_rows")
    groups = dbt.ref("protected_groups")
    dbt.ref("input_verdict")
    plan = load_plan(load_study(resolved), people, rows, groups)
    fingerprint = plan.fingerprint()
    unchanged = load_unchanged_bases(dbt, session, fingerprint)
    return stored_table(unchanged or plan.fit(), plan.study.attribute, fingerprint, was_fitted=not unchanged)
