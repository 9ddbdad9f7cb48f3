import pyarrow as pa
from fairterm.pipeline.nodes import Dbt, Session, load_fitted, load_priced, load_study, node
from fairterm.valuation.typical import typical_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    dbt.ref("fairterm", "input_verdict")
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    cells = dbt.ref("fairterm", "included_cells")
    applicants = dbt.ref("fairterm", "included_applicants")
    study = load_study(resolved)
    described = load_fitted(study, people, cells) or load_priced(study, people, applicants)
    return typical_table(study, described, study.audit.min_group_size)
