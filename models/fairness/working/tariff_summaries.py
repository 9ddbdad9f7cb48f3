import pyarrow as pa
from fairterm.pipeline.matching import match_prices
from fairterm.pipeline.nodes import (
    Dbt,
    Session,
    by_population,
    load_bases,
    load_buyers,
    load_policies,
    load_policy_buyers,
    load_priced,
    load_study,
    node,
)
from fairterm.pipeline.tariffs import SUMMARY, read_tariffs, summary_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    included = dbt.ref("fairterm", "included_prices")
    people = dbt.ref("fairterm", "included_people")
    applicants = dbt.ref("fairterm", "included_applicants")
    policies = dbt.ref("fairterm", "included_policies")
    declined = dbt.ref("fairterm", "declined")
    bases = dbt.ref("fairterm", "bases")
    tariffs = dbt.ref("fairterm", "matched_prices")
    prices = dbt.ref("fairterm", "unit_prices")
    study = load_study(resolved)
    if not study.joins_prices:
        return pa.schema(SUMMARY).empty_table()
    priced = load_priced(study, people, applicants)
    matches = match_prices(study, included, by_population(priced, load_policies(study, policies)))
    buyers = load_buyers(study, priced, declined) | load_policy_buyers(study, policies)
    return summary_table(study, matches, read_tariffs(tariffs), buyers, load_bases(bases), prices)
