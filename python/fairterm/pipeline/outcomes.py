"""The prices whose buyers' outcomes are known."""

from collections.abc import Iterable, Iterator, Sequence

import duckdb
import numpy as np
import polars as pl

from fairterm.audit.market import Market
from fairterm.audit.outcomes import Observed, events_and_risk
from fairterm.estimation.groups import GroupEstimates
from fairterm.experience.groups import Memberships
from fairterm.pipeline.loading import rows_of, rows_where
from fairterm.pipeline.outside import memberships_of
from fairterm.study.model import Study
from fairterm.valuation.offers import offers


def own_outcomes(
    study: Study, prices: duckdb.DuckDBPyRelation, estimates: Sequence[GroupEstimates]
) -> Iterator[Observed]:
    """From `unit_prices`. Applicants have no outcomes, and take the place of the fitted people there."""
    for offer in offers(study):
        own, is_policy = offer.own(estimates), offer.population == "policies"
        people = own.experience.people
        if not len(people) or (study.inputs.applicants and not is_policy):
            continue
        events, at_risk = events_and_risk(offer, own.experience)
        groups, ids = own.unbiased_memberships(), people.frame.select("person_id").with_row_index("row")
        bases = rows_of(prices, product=offer.name).select("encode(basis)").distinct().fetchall()
        for basis in sorted(name.decode() for (name,) in bases):
            found = rows_where(prices, "person_id, price", basis=basis, product=offer.name)
            rows, priced = (each.to_numpy() for each in ids.join(found, "person_id").sort("row")["row", "price"])
            if len(rows):
                among = Memberships(groups.groups, groups.chances[rows], groups.is_inferred)
                yield Observed(basis, offer.name, people[rows], among, priced, events[rows], at_risk[rows], is_policy)


def outside_outcomes(study: Study, prices: duckdb.DuckDBPyRelation, markets: Iterable[Market]) -> Iterator[Observed]:
    """From `included_prices`. Someone whose outcome or exposure is blank, or who was never exposed, is left out."""
    known = prices.filter("outcome is not null and exposure > 0")
    for market in markets:
        ((basis, priced),) = market.prices.items()
        found = rows_where(known, "person_id, outcome, exposure", basis=basis, product=market.product)
        found = market.buyers.frame.select("person_id", row=pl.int_range(pl.len())).join(found, "person_id").sort("row")
        rows, outcomes, exposures = (np.asarray(each) for each in found["row", "outcome", "exposure"])
        if len(rows):
            people = market.buyers[rows]
            groups = memberships_of(study, people)
            yield Observed(basis, market.product, people, groups, priced[rows], outcomes, exposures, True)
