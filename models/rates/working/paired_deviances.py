import pyarrow as pa
from fairterm.audit.deviances import deviance_table
from fairterm.basis.tables import read_variants
from fairterm.pipeline.nodes import Dbt, Session, load_experiences, load_study, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    policies = dbt.ref("fairterm", "included_policies")
    rows = dbt.ref("fairterm", "fitting_rows")
    pieces = dbt.ref("fairterm", "panel_pieces")
    stored = dbt.ref("fairterm", "stored_bases")
    study = load_study(resolved)
    variants = read_variants(stored.filter("variant = 'holdout' or method = 'given'"))
    experiences = load_experiences(study, people, rows, policies, pieces) if study.compares_bases else ()
    return deviance_table(study, variants, experiences, study.holdouts)
