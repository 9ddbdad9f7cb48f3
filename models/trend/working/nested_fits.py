import pyarrow as pa
from fairterm.estimation.trend_tables import comparison_table
from fairterm.pipeline.nodes import Dbt, Session, load_experiences, load_history_bases, load_plans, load_study, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    cells = dbt.ref("fairterm", "included_cells")
    policies = dbt.ref("fairterm", "included_policies")
    rows = dbt.ref("fairterm", "fitting_rows")
    pieces = dbt.ref("fairterm", "panel_pieces")
    groups = dbt.ref("fairterm", "protected_groups")
    given = dbt.ref("fairterm", "given_bases")
    bases = dbt.ref("fairterm", "bases")
    study = load_study(resolved)
    if not study.fits_by_year:
        people, rows, cells, bases = (each.limit(0) for each in (people, rows, cells, bases))
    plan = load_plans(study, load_experiences(study, people, rows, policies, pieces, cells), groups, given)[0]
    return comparison_table(plan, load_history_bases(bases))
