import pyarrow as pa
from fairterm.estimation.group_tables import chance_table
from fairterm.estimation.groups import GroupEstimates
from fairterm.pipeline.nodes import Dbt, Session, load_experiences, load_outside_markets, load_priced, load_study, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    applicants = dbt.ref("fairterm", "included_applicants")
    policies = dbt.ref("fairterm", "included_policies")
    prices = dbt.ref("fairterm", "included_prices")
    rows = dbt.ref("fairterm", "fitting_rows")
    dbt.ref("fairterm", "input_verdict")
    study = load_study(resolved)
    group_estimates = [GroupEstimates(study, each) for each in load_experiences(study, people, rows.limit(0), policies)]
    outside = {name: (each.buyers, each.memberships) for name, each in load_outside_markets(study, prices).items()}
    return chance_table(group_estimates, load_priced(study, people, applicants), outside)
