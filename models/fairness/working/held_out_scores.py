import pyarrow as pa
from fairterm.audit.holdout import holdout_table
from fairterm.basis.tables import read_variants
from fairterm.pipeline.nodes import Dbt, Session, load_experiences, load_study, node
from fairterm.pipeline.tariffs import fitted_tariffs


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    policies = dbt.ref("fairterm", "included_policies")
    rows = dbt.ref("fairterm", "fitting_rows")
    pieces = dbt.ref("fairterm", "panel_pieces")
    stored = dbt.ref("fairterm", "stored_bases")
    tariffs = dbt.ref("fairterm", "matched_prices")
    study = load_study(resolved)
    variants = read_variants(stored.filter("variant = 'holdout' or method = 'given'"))
    return holdout_table(
        study,
        study.bases,
        variants,
        load_experiences(study, people, rows, policies, pieces),
        study.holdouts,
        fitted_tariffs(study, tariffs),
    )
