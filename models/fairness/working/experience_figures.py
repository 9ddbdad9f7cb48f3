import pyarrow as pa
from fairterm.audit.basis_figures import experience_table
from fairterm.estimation.groups import GroupEstimates
from fairterm.pipeline.nodes import Dbt, Session, load_bases, load_experiences, load_reference, load_study, node
from fairterm.pipeline.tariffs import fitted_tariffs
from fairterm.valuation.offers import offers


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    policies = dbt.ref("fairterm", "included_policies")
    rows = dbt.ref("fairterm", "fitting_rows")
    expected = dbt.ref("fairterm", "expected_rows")
    groups = dbt.ref("fairterm", "protected_groups")
    bases = dbt.ref("fairterm", "bases")
    tariffs = dbt.ref("fairterm", "matched_prices")
    study = load_study(resolved)
    experiences = load_experiences(study, people, expected if study.is_panel else rows, policies)
    return experience_table(
        study,
        offers(study) if study.protected else (),
        load_bases(bases),
        [GroupEstimates(study, each) for each in experiences],
        load_reference(groups),
        fitted_tariffs(study, tariffs),
    )
