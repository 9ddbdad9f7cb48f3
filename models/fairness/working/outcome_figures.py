from itertools import chain

import pyarrow as pa
from fairterm.audit.outcomes import outcome_table
from fairterm.estimation.groups import GroupEstimates
from fairterm.pipeline.nodes import (
    Dbt,
    Session,
    load_experiences,
    load_outside_markets,
    load_reference,
    load_study,
    node,
)
from fairterm.pipeline.outcomes import outside_outcomes, own_outcomes


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    policies = dbt.ref("fairterm", "included_policies")
    rows = dbt.ref("fairterm", "fitting_rows")
    prices = dbt.ref("fairterm", "unit_prices")
    outside = dbt.ref("fairterm", "included_prices")
    groups = dbt.ref("fairterm", "protected_groups")
    study = load_study(resolved)
    estimates = [GroupEstimates(study, each) for each in load_experiences(study, people, rows, policies)]
    markets = load_outside_markets(study, outside).values()
    observed = chain(own_outcomes(study, prices, estimates), outside_outcomes(study, outside, markets))
    return outcome_table(study, observed if study.protected else (), load_reference(groups))
