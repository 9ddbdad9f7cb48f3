import pyarrow as pa
from fairterm.nodes import Dbt, Session, node
from fairterm.study.record import resolve_request


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    request = dbt.ref("study_request")
    return resolve_request(request, session)
