import pyarrow as pa
from fairterm.basis.tables import tree_table
from fairterm.pipeline.nodes import Dbt, Session, load_bases, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    bases = dbt.ref("fairterm", "bases")
    return tree_table(load_bases(bases))
