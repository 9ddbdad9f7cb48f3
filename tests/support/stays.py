"""Synthetic rates by time in state, and an independent life-by-life simulation of a product on them."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from fairterm.basis.basis import Basis
from fairterm.basis.model import RateModel
from fairterm.core.clock import POLICY_YEAR, TIME_IN_STATE

from tests.support.builds import study_of
from tests.support.portfolios import as_people

DAY = 1 / 365.25
BANDS = [7, 14, 21, 30, 45, 60, 90, 120, 180, 365, 730]
CLOCKS = {"time_in_state": {"unit": "days", "bands": BANDS}, "policy_year": {"last": 3}}
# By transition: the rate at 50, its growth with age, the power of the time in state, and the factor in policy year 1.
# Short claims end at 28 a year in their first week and at 4 after six months, as sickness claims do.
SHORT_CLAIMS = {
    ("healthy", "disabled"): (0.6, 0.03, 0, 0.6),
    ("healthy", "dead"): (0.02, 0.09, 0, 0.5),
    ("disabled", "healthy"): (28, -0.01, -0.6, 1),
    ("disabled", "dead"): (0.3, 0.05, -0.2, 1),
}
LONG_CLAIMS = SHORT_CLAIMS | {
    ("healthy", "disabled"): (1.2, 0.03, -0.3, 0.6),
    ("disabled", "healthy"): (6, -0.01, -0.6, 1),
}
CARE = LONG_CLAIMS | {
    ("disabled", "facility"): (3, 0.02, -0.4, 1),
    ("facility", "disabled"): (2, 0, -0.5, 1),
    ("facility", "dead"): (0.9, 0.05, -0.3, 1),
}
# A week in hospital, then convalescence.
HOSPITAL = {
    ("healthy", "disabled"): (0.9, 0, 0, 1),
    ("healthy", "dead"): (0.01, 0, 0, 1),
    ("disabled", "facility"): (50, 0, 0, 1),
    ("facility", "healthy"): (16, 0, -0.5, 1),
}
PLAIN = {
    "benefits": {"disabled": 12},
    "frequency": "monthly",
    "interest": 0.06,
    "max_age": 55,
    "issue_states": ["healthy", "disabled"],
}
PERIODS = {"elimination_months": 3, "max_benefit_months": 12}
IN_DAYS = {"frequency": "continuous", "elimination_days": 10, "max_benefit_days": 100}
BOTH = {"benefits": {"disabled": 12, "facility": 30}}
EXTRAS = {
    "waiver": True,
    "lapses": [0.2],
    "escalation": {"rate": 0.05},
    "death_benefit": 3,
    "lump_sums": {"healthy": {"disabled": 0.5}},
}
# The rates, the terms, and the state and days in it at issue.
CASES = {
    "elimination and limit": (LONG_CLAIMS, PERIODS, "healthy", 0),
    "claim in payment": (LONG_CLAIMS, PERIODS, "disabled", 200),
    "claim still waiting": (LONG_CLAIMS, PERIODS | EXTRAS, "disabled", 40),
    "short claims": (SHORT_CLAIMS, IN_DAYS, "healthy", 0),
    "quarterly, periods in days": (LONG_CLAIMS, IN_DAYS | {"frequency": "quarterly"}, "healthy", 0),
    "continuous with everything": (LONG_CLAIMS, IN_DAYS | EXTRAS | {"term": 4}, "healthy", 0),
    "linked": (LONG_CLAIMS, PERIODS | {"linking_months": 12}, "disabled", 300),
    "linked short claims": (SHORT_CLAIMS, IN_DAYS | {"linking_days": 400}, "healthy", 0),
    "two claim states": (CARE, BOTH | PERIODS | EXTRAS, "healthy", 0),
    "two claim states, linked": (CARE, BOTH | IN_DAYS | {"linking_days": 180}, "disabled", 5),
    "annual, from a claim": (CARE, BOTH | {"frequency": "annual", "elimination_months": 12}, "disabled", 0),
    "short stay first": (HOSPITAL, BOTH | IN_DAYS, "healthy", 0),
    "short stay first, in claim": (HOSPITAL, BOTH | IN_DAYS | {"term": 1}, "disabled", 3),
    "after a short stay, monthly": (HOSPITAL, {"benefits": {"facility": 30}, "term": 1}, "disabled", 0),
    "pension after death": (LONG_CLAIMS, {"benefits": {"dead": 5}, "claim_states": ["dead"]} | IN_DAYS, "healthy", 0),
}


def rate(law, age, days, policy_year):
    """`days` is a band's lower bound."""
    level, growth, power, select = law
    return level * np.exp(growth * (age - 50)) * (1 + days / 7) ** power * select ** ((3 - policy_year) / 2)


class KnownRates(RateModel):
    laws: dict
    axes: list

    @property
    def variables(self):
        return ["speed"]

    @property
    def clock_variables(self):
        return self.axes

    @property
    def covered_transitions(self):
        return list(self.laws)

    def schedules(self, transitions, people, clock):
        days = clock.columns.get("time_in_state", 0)
        by_cell = [
            rate(self.laws[each], clock.numbers("age"), days, clock.numbers("policy_year")) for each in transitions
        ]
        return [lambda cells, rows, own=own: own[cells] * people.numbers("speed")[rows] for own in by_cell]


def known_stays(laws, clocks=CLOCKS, **settings):
    """A study with these settings, and its basis."""
    graph = {origin: [to for each, to in laws if each == origin] for origin, _ in laws}
    given = {"known": {"method": "given", "rates": {"path": "known.csv"}}}
    inputs = {"applicants": {"path": "applicants.csv"}}
    study = study_of(inputs=inputs, transitions=graph, bases=given, clocks=clocks, **settings)
    timed = list(dict.fromkeys(origin for (origin, _), law in laws.items() if law[2]))
    axes = ["age", "policy_year", *(["time_in_state"] if timed else [])]
    model = KnownRates(kind="known", laws=laws, axes=axes)
    return study, Basis(
        name="known", method="given", estimator=None, model=model, clocks=study.clocks, timed_states=timed
    )


def applicants(issue_age, issue_state="healthy", days=0.0, policy_year=1, speed=1.0):
    columns = {"issue_state": issue_state, "speed": speed, TIME_IN_STATE.at_issue: np.multiply(days, DAY)}
    columns |= {"issue_age": np.atleast_1d(issue_age), POLICY_YEAR.at_issue: policy_year}
    return as_people(pl.DataFrame(columns))


@dataclass
class Lives:
    """Present values by life, from the anniversary `since`."""

    benefits: np.ndarray
    annuity: np.ndarray


def simulate_stays(laws, terms, issue_age, state, in_state, lives, seed=1, since=0):
    """Each life is in `state` on the anniversary `since`, and has been for `in_state` years."""
    random, states = np.random.default_rng(seed), list(dict.fromkeys(name for move in laws for name in move))
    dead, income = states.index("dead"), np.array([terms["benefits"].get(each, 0) for each in states])
    claiming = np.isin(states, terms.get("claim_states", [each for each in terms["benefits"] if each != "healthy"]))
    paying = np.isin(states, [each for each in states if each != "dead"] if "waiver" in terms else ["healthy"])
    wait, limit, link = (
        terms.get(f"{period}_months", 0) / 12 + terms.get(f"{period}_days", 0) * DAY
        for period in ("elimination", "max_benefit", "linking")
    )
    lump = np.array([[terms.get("lump_sums", {}).get(a, {}).get(b, 0.0) for b in states] for a in states])
    lump[:, dead] += terms.get("death_benefit", 0)
    dates = {"annual": 1, "quarterly": 4, "monthly": 12, "continuous": None}[terms["frequency"]]
    force, edges = np.log1p(terms["interest"]), np.array([0, *BANDS, np.inf]) * DAY

    def annuity(start, end):
        """The value of 1 a year from `start` until just before `end`."""
        end = np.maximum(end, start)
        if dates is None:
            return (np.exp(-force * start) - np.exp(-force * end)) / force
        first, beyond = (np.ceil(each * dates - 1e-7) / dates for each in (start, end))
        return (np.exp(-force * first) - np.exp(-force * beyond)) / -np.expm1(-force / dates) / dates

    now, entered = np.full(lives, states.index(state)), np.full(lives, since - in_state)
    # A claim's start moves on by the time spent recovered, so that the time since then is time in claim.
    claim_start, linked_until, left_claim = entered.copy(), np.full(lives, -np.inf), np.zeros(lives)
    values, active = Lives(np.zeros(lives), np.zeros(lives)), np.ones(lives, bool)
    for year in range(since, min(terms.get("term", 999), terms["max_age"] + 1 - issue_age)):
        time, who = np.full(lives, float(year)), np.flatnonzero(active)
        scale = (1 + terms.get("escalation", {"rate": 0})["rate"]) ** year
        while len(who):
            start, origin = time[who], now[who]
            band = np.searchsorted(edges, start - entered[who] + 1e-12, "right") - 1
            rates = np.zeros((len(who), len(states)))
            for (a, b), law in laws.items():
                own = rate(law, issue_age + year, edges[band] / DAY, min(year + 1, 3))
                rates[:, states.index(b)] += np.where(origin == states.index(a), own, 0)
            with np.errstate(divide="ignore"):
                moves_at = start + random.exponential(size=len(who)) / rates.sum(axis=1)
            target = (random.random(len(who))[:, None] * rates.sum(axis=1)[:, None] > rates.cumsum(axis=1)).sum(axis=1)
            end = np.minimum(year + 1, entered[who] + edges[band + 1])
            if issue_age + year == terms["max_age"]:
                moves_at = np.where(origin == dead, np.inf, random.uniform(start, year + 1))
                target[:] = dead
            moved, end = moves_at < end, np.minimum(end, moves_at)
            paid_from = np.where(claiming[origin], claim_start[who] + wait, -np.inf)
            paid_to = np.where(claiming[origin], claim_start[who] + wait + (limit or np.inf), np.inf)
            paid = annuity(np.maximum(start, paid_from), np.minimum(end, paid_to))
            lump_date = end if dates is None else np.ceil(end * dates) / dates
            once = np.where(moved, lump[origin, target] * np.exp(-force * lump_date), 0)
            values.benefits[who] += scale * (income[origin] * paid + once)
            is_waived = claiming[origin] & terms.get("waiver", False)
            values.annuity[who] += paying[origin] * annuity(start, np.where(is_waived, np.minimum(end, paid_from), end))
            ends, starts = moved & claiming[origin] & ~claiming[target], moved & ~claiming[origin] & claiming[target]
            resumed = claim_start[who] + end - left_claim[who]
            claim_start[who[starts]] = np.where(end < linked_until[who], resumed, end)[starts]
            left_claim[who[ends]] = end[ends]
            linked_until[who[ends]] = np.where(end >= paid_from, end + link, -np.inf)[ends]
            now[who[moved]], entered[who[moved]], time[who] = target[moved], end[moved], end
            who = who[end < year + 1]
        active &= ~(paying[now] & ~claiming[now] & (random.random(lives) < terms.get("lapses", [0])[0]))
    return Lives(*(each * np.exp(force * since) for each in vars(values).values()))
