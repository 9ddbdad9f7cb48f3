import pyarrow as pa
from fairterm.estimation.mortality.tables import MortalityStudy, load_fitted
from fairterm.pipeline.nodes import Dbt, Session, load_bases, load_experiences, load_study, node
from fairterm.pipeline.warnings import of_fits, of_forecasts, warning_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    policies = dbt.ref("fairterm", "included_policies")
    rows = dbt.ref("fairterm", "fitting_rows")
    pieces = dbt.ref("fairterm", "panel_pieces")
    follow_up = dbt.ref("fairterm", "follow_up")
    events = dbt.ref("fairterm", "expected_events")
    levels = dbt.ref("fairterm", "class_levels")
    bases = dbt.ref("fairterm", "bases")
    cells = dbt.ref("fairterm", "mortality_cells")
    factor_models = dbt.ref("fairterm", "fitted_factor_models")
    study = load_study(resolved)
    experiences = load_experiences(study, people, rows, policies, pieces)
    return warning_table(
        [
            *of_fits(study, load_bases(bases), experiences, follow_up.pl(), events.pl(), levels.pl()),
            *of_forecasts(study, MortalityStudy.load(study.mortality, study.seed, cells), load_fitted(factor_models)),
        ]
    )
