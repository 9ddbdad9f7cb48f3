import pyarrow as pa
from fairterm.audit.decisions.tables import decision_table
from fairterm.pipeline.decisions import read_decided
from fairterm.pipeline.nodes import Dbt, Session, load_reference, load_study, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    decisions = dbt.ref("fairterm", "included_decisions")
    groups = dbt.ref("fairterm", "protected_groups")
    dbt.ref("fairterm", "input_verdict")
    study = load_study(resolved)
    return decision_table(study, read_decided(study, decisions, load_reference(groups)))
