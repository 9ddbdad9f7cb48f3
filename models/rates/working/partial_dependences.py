import pyarrow as pa
from fairterm.audit.effects import effect_table
from fairterm.pipeline.nodes import Context, Dbt, Session, load_bases, load_experiences, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    cells = dbt.ref("fairterm", "included_cells")
    policies = dbt.ref("fairterm", "included_policies")
    rows = dbt.ref("fairterm", "fitting_rows")
    pieces = dbt.ref("fairterm", "panel_pieces")
    bases = dbt.ref("fairterm", "bases")
    context = Context.load(resolved, session)
    study, codes = context.study, context.needs.only_as_category
    experiences = load_experiences(study, people, rows, policies, pieces, cells) if study.compares_bases else ()
    return effect_table(study, load_bases(bases), experiences, study.audit.min_group_size, codes)
