"""The search for a less discriminatory alternative: other bases against each tariff, and covariates left out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from fairterm.audit.alternatives import CHANGES, Candidate, Search
from fairterm.audit.holdout import Holdout
from fairterm.audit.market import Market
from fairterm.basis.tables import read_variants
from fairterm.core.errors import FitError, InputError
from fairterm.core.rows import arrow_table
from fairterm.estimation.dropping import rated_covariates, without
from fairterm.estimation.plan import FittingPlan
from fairterm.pipeline.computations import own_markets
from fairterm.pipeline.nodes import Relation, load_experiences, load_plans, load_reference, load_study
from fairterm.pipeline.tariffs import fitted_tariffs, read_comparable
from fairterm.study.model import Study
from fairterm.valuation.offers import Offer, offers
from fairterm.valuation.tariffs import net_prices

_KEYS = {"alternatives": ["tariff", "basis", "product"], "drops": ["basis", "product", "covariate"]}


def search_alternatives(
    resolved: Relation,
    prices: Relation,
    tariff_prices: Relation,
    chances: Relation,
    groups: Relation,
    people: Relation,
    applicants: Relation,
    policies: Relation,
    rows: Relation,
    pieces: Relation,
    stored: Relation,
    given: Relation,
) -> dict[str, pa.Table]:
    study, reference = load_study(resolved), load_reference(groups)
    found: dict[str, list[tuple[object, ...]]] = {table: [] for table in _KEYS}
    if study.seeks_alternatives:
        experiences, tariffs = (
            load_experiences(study, people, rows, policies, pieces),
            fitted_tariffs(study, tariff_prices),
        )
        variants = read_variants(stored.filter("variant = 'holdout' or method = 'given'"))
        plans, by_name = load_plans(study, experiences, groups, given), {each.name: each for each in offers(study)}
        for market in own_markets(study, prices, chances, people, applicants, policies, rows):
            offer, own = by_name[market.product], tariffs.get(market.product)
            if reference not in market.memberships.groups or not (own or study.outside.drop_covariates):
                continue
            plan, is_level = offer.own(plans), bool(own and own.is_level)
            holdout = Holdout.of(study, offer, plan.experience, study.holdouts[offer.population], own)
            scores = holdout.score(study.bases, variants) if holdout else None
            search = Search(study, market, reference, holdout.test.people.weights if holdout else np.zeros(0))
            candidates = {
                name: Candidate(
                    search.gaps(read_comparable(prices, name, offer.name, market.buyers, is_level)),
                    scores.deviances.get(name) if scores else None,
                    scores.failures.get(name) if scores else None,
                )
                for name in market.prices
            }
            for tariff in (name for name in (own.prices if own else ()) if name not in study.outside.parity):
                found["alternatives"] += [
                    (tariff, name, offer.name, *search.change(candidates[tariff], each))
                    for name, each in candidates.items()
                    if name != tariff
                ]
            refits = _Refits(study, offer, market, plan, holdout, search, is_level)
            for name in (each for each in study.dropped_from if each in candidates and len(plan.experience.people)):
                found["drops"] += [
                    (name, offer.name, covariate, *search.change(candidates[name], each))
                    for covariate, each in refits.of(name)
                ]
    return {
        table: arrow_table(dict.fromkeys(keys, pa.string()) | CHANGES, found[table]) for table, keys in _KEYS.items()
    }


@dataclass(frozen=True)
class _Refits:
    """As for a basis, the gap is that of a fit to everyone, and the accuracy that of a fit without the held-out."""

    study: Study
    offer: Offer
    market: Market
    plan: FittingPlan
    holdout: Holdout | None
    search: Search
    is_level: bool

    def of(self, name: str) -> Iterator[tuple[str, Candidate]]:
        protected = self.study.protected
        keep = self.plan.groups.labels.keep if protected and protected.privacy else None
        seen = self.holdout and self.plan.experience.of_people(~self.holdout.is_held)
        for covariate in rated_covariates(self.plan, name):
            plan, gaps, deviances, failure = without(self.plan, name, covariate), None, None, None
            try:
                basis = plan.basis(name)
                gaps = self.search.gaps(net_prices(self.offer, basis, self.market.buyers.covariates, self.is_level))
                if self.holdout and seen:
                    deviances = self.holdout.deviances(replace(plan, experience=seen, assumed_keep=keep).basis(name))
            except (InputError, FitError) as error:
                failure = str(error)
            is_scored = deviances is not None and np.isfinite(deviances).all()
            yield covariate, Candidate(gaps, deviances if is_scored else None, failure)
