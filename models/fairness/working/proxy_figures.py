import pyarrow as pa
from fairterm.pipeline.computations import audit_prices
from fairterm.pipeline.nodes import Dbt, Session, node, one_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    prices = dbt.ref("fairterm", "unit_prices")
    chances = dbt.ref("fairterm", "group_chances")
    groups = dbt.ref("fairterm", "protected_groups")
    best_estimates = dbt.ref("fairterm", "best_estimate_prices")
    people = dbt.ref("fairterm", "included_people")
    applicants = dbt.ref("fairterm", "included_applicants")
    policies = dbt.ref("fairterm", "included_policies")
    rows = dbt.ref("fairterm", "fitting_rows")
    bases = dbt.ref("fairterm", "bases")
    outside = dbt.ref("fairterm", "included_prices")
    return one_table(
        "proxies",
        audit_prices,
        resolved,
        prices,
        chances,
        groups,
        best_estimates,
        people,
        applicants,
        policies,
        rows,
        bases,
        outside,
    )
