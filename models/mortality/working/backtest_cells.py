import pyarrow as pa
from fairterm.estimation.mortality.backtests import backtest_table
from fairterm.estimation.mortality.tables import MortalityStudy, load_fitted
from fairterm.pipeline.nodes import Dbt, Session, load_study, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    cells = dbt.ref("fairterm", "mortality_cells")
    stored = dbt.ref("fairterm", "fitted_factor_models")
    study = load_study(resolved)
    return backtest_table(MortalityStudy.load(study.mortality, study.seed, cells), load_fitted(stored))
