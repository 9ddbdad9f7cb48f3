import pyarrow as pa
from fairterm.audit.warnings.outside_range import outside_range
from fairterm.audit.warnings.tied_premiums import tied_premiums
from fairterm.pipeline.nodes import (
    Dbt,
    Session,
    load_adjustments,
    load_bases,
    load_buyers,
    load_people,
    load_policies,
    load_policy_buyers,
    load_priced,
    load_study,
    node,
)
from fairterm.pipeline.warnings import of_prices, warning_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    applicants = dbt.ref("fairterm", "included_applicants")
    declined = dbt.ref("fairterm", "declined")
    policies = dbt.ref("fairterm", "included_policies")
    stored = dbt.ref("fairterm", "bases")
    adjustments = dbt.ref("fairterm", "price_adjustments")
    # A basis that cannot price someone is best explained by the pricing itself.
    dbt.ref("fairterm", "premiums")
    study, bases = load_study(resolved), load_bases(stored)
    priced = load_priced(study, people, applicants)
    buyers = load_buyers(study, priced, declined)
    fitted = load_people(study, people), load_policies(study, policies)
    return warning_table(
        [
            *of_prices(study, bases, buyers, priced),
            *outside_range(study, bases, buyers | load_policy_buyers(study, policies)),
            *tied_premiums(study, bases, load_adjustments(adjustments), *fitted),
        ]
    )
