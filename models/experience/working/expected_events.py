import pyarrow as pa
from fairterm.experience.comparison import comparison_table
from fairterm.experience.data import Experience
from fairterm.nodes import Dbt, Session, load_bases, load_study, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("study_resolved")
    bases = dbt.ref("bases")
    people = dbt.ref("included_people")
    rows = dbt.ref("fitting_rows")
    study = load_study(resolved)
    return comparison_table(study, load_bases(bases), Experience.load(study, people, rows))
