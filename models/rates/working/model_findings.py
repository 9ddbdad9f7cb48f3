import pyarrow as pa
from fairterm.nodes import Context, Dbt, Session, load_plan, load_priced, node
from fairterm.rates.checks import finding_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("study_resolved")
    files = dbt.ref("file_findings")
    people = dbt.ref("included_people")
    applicants = dbt.ref("included_applicants")
    rows = dbt.ref("fitting_rows")
    groups = dbt.ref("protected_groups")
    context = Context.load(resolved, session)
    # Faults found in half-read histories would only echo the fault in the file.
    if files.filter("action = 'stopped' and input != 'applicants'").fetchone():
        people, rows = people.limit(0), rows.limit(0)
    plan = load_plan(context.study, people, rows, groups)
    return finding_table(plan, load_priced(context.study, people, applicants), context.tables)
