import pyarrow as pa
from fairterm.pipeline.checks import finding_table, model_problems
from fairterm.pipeline.nodes import Context, Dbt, Session, load_experiences, load_plans, load_priced, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    files = dbt.ref("fairterm", "file_findings")
    people = dbt.ref("fairterm", "included_people")
    cells = dbt.ref("fairterm", "included_cells")
    applicants = dbt.ref("fairterm", "included_applicants")
    policies = dbt.ref("fairterm", "included_policies")
    rows = dbt.ref("fairterm", "fitting_rows")
    pieces = dbt.ref("fairterm", "panel_pieces")
    groups = dbt.ref("fairterm", "protected_groups")
    context = Context.load(resolved, session)
    # Faults found in half-read files would only echo the fault in the file.
    if files.filter("action = 'stopped' and input != 'applicants'").fetchone():
        people, rows, policies, pieces, cells = (each.limit(0) for each in (people, rows, policies, pieces, cells))
    plans = load_plans(context.study, load_experiences(context.study, people, rows, policies, pieces, cells), groups)
    return finding_table(
        model_problems(context.study, plans, load_priced(context.study, people, applicants), context.tables)
    )
