from functools import partial

import pyarrow as pa
from fairterm.estimation.groups import GroupEstimates
from fairterm.pipeline.nodes import (
    Dbt,
    Session,
    load_buyers,
    load_experiences,
    load_policy_buyers,
    load_priced,
    load_pricings,
    load_reference,
    load_study,
    load_unit_prices,
    node,
)
from fairterm.valuation.summaries import interval_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    applicants = dbt.ref("fairterm", "included_applicants")
    declined = dbt.ref("fairterm", "declined")
    policies = dbt.ref("fairterm", "included_policies")
    rows = dbt.ref("fairterm", "fitting_rows")
    groups = dbt.ref("fairterm", "protected_groups")
    bases = dbt.ref("fairterm", "bases")
    adjustments = dbt.ref("fairterm", "price_adjustments")
    premiums = dbt.ref("fairterm", "premiums")
    claim_prices = dbt.ref("fairterm", "claim_prices")
    # Not unit_prices, which leave out the buyers whom a tariff does not price.
    prices = premiums.select("basis, product, person_id, single_premium / sum_insured as price").union(
        claim_prices.select("basis, product, policy_id, price")
    )
    study = load_study(resolved)
    group_estimates = [GroupEstimates(study, each) for each in load_experiences(study, people, rows.limit(0), policies)]
    buyers = load_buyers(study, load_priced(study, people, applicants), declined) | load_policy_buyers(study, policies)
    return interval_table(
        study,
        load_pricings(study, bases, adjustments, buyers),
        partial(load_unit_prices, prices),
        lambda each: each.offer.own(group_estimates).memberships(each.buyers),
        load_reference(groups),
        study.audit.min_group_size,
    )
