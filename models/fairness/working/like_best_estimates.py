import pyarrow as pa
from fairterm.audit.like_for_like import comparison_table
from fairterm.pipeline.nodes import Dbt, Session, load_study, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    return comparison_table(load_study(resolved))
