import pyarrow as pa
from fairterm.estimation.mortality.scores import factor_count_table
from fairterm.estimation.mortality.tables import MortalityStudy
from fairterm.pipeline.nodes import Dbt, Session, load_study, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    cells = dbt.ref("fairterm", "mortality_cells")
    dbt.ref("fairterm", "input_verdict")
    study = load_study(resolved)
    mortality = MortalityStudy.load(study.mortality, study.seed, cells)
    return factor_count_table(mortality.surface, mortality.settings)
