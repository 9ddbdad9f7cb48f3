import pyarrow as pa
from fairterm.basis.tables import stored_table
from fairterm.estimation.refits import fingerprint, fit_variants
from fairterm.pipeline.nodes import (
    Dbt,
    Session,
    load_experiences,
    load_plans,
    load_study,
    load_unchanged_variants,
    node,
)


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
    dbt.ref("fairterm", "input_verdict")
    study = load_study(resolved)
    plans = load_plans(study, load_experiences(study, people, rows, policies, pieces, cells), groups, given)
    digest = fingerprint(plans, study.holdouts)
    unchanged = load_unchanged_variants(dbt, session, digest)
    return stored_table(
        unchanged or fit_variants(plans, study.holdouts), study.attribute, digest, was_fitted=not unchanged
    )
