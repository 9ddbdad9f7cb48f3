from functools import partial

import pyarrow as pa
from fairterm.audit.basis_figures import best_estimate_table
from fairterm.pipeline.nodes import (
    Dbt,
    Session,
    by_population,
    load_bases,
    load_policies,
    load_priced,
    load_study,
    node,
)
from fairterm.pipeline.prices import read_buyers
from fairterm.pipeline.tariffs import read_loadings
from fairterm.valuation.offers import offers


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    prices = dbt.ref("fairterm", "unit_prices")
    people = dbt.ref("fairterm", "included_people")
    applicants = dbt.ref("fairterm", "included_applicants")
    policies = dbt.ref("fairterm", "included_policies")
    bases = dbt.ref("fairterm", "bases")
    tariffs = dbt.ref("fairterm", "tariff_summaries")
    study = load_study(resolved)
    candidates = by_population(load_priced(study, people, applicants), load_policies(study, policies))
    return best_estimate_table(
        study,
        offers(study) if study.protected else (),
        load_bases(bases),
        lambda basis, offer: read_buyers(prices, basis.name, offer.name, candidates[offer.population]),
        partial(read_loadings, tariffs),
    )
