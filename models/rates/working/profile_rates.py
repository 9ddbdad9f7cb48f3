import pyarrow as pa
from fairterm.pipeline.nodes import Dbt, Session, load_fitted, load_history_bases, load_priced, load_study, node
from fairterm.valuation.transition_rates import transition_rate_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    cells = dbt.ref("fairterm", "included_cells")
    applicants = dbt.ref("fairterm", "included_applicants")
    bases = dbt.ref("fairterm", "bases")
    typical = dbt.ref("fairterm", "typical_person")
    study = load_study(resolved)
    populations = load_fitted(study, people, cells), load_priced(study, people, applicants)
    values = typical.select("covariate, number, label").fetchall()
    return transition_rate_table(study, load_history_bases(bases), populations, values)
