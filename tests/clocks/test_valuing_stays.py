"""Products on rates by time in state: against simulated lives, closed forms and the Markov projection."""

import numpy as np
import polars as pl
import pytest
from fairterm.core.errors import InputError
from fairterm.valuation.occupancy import occupancy_table
from fairterm.valuation.premiums import pair_up, price
from fairterm.valuation.reserves import reserve_tables
from fairterm.valuation.summaries import sensitivity_table
from scipy.integrate import quad

from tests.support.stays import (
    BANDS,
    BOTH,
    CARE,
    CASES,
    CLOCKS,
    DAY,
    EXTRAS,
    LONG_CLAIMS,
    PERIODS,
    PLAIN,
    SHORT_CLAIMS,
    applicants,
    known_stays,
    rate,
    simulate_stays,
)


def priced(laws, terms, people, **settings):
    study, basis = known_stays(laws, products={"p": PLAIN | terms}, **settings)
    return price(pair_up(study, [basis], {}, people, None)[0])


def reserves_of(laws, terms, people):
    study, basis = known_stays(laws, products={"p": PLAIN | terms})
    return (pl.from_arrow(each) for each in reserve_tables(study, [basis], people, {"p": people}).values())


def assert_is_mean_of(simulated, value):
    assert abs(simulated.mean() - value) < 3.5 * simulated.std() / np.sqrt(len(simulated))


@pytest.mark.parametrize("name", CASES)
def test_premiums_agree_with_simulated_lives(name):
    laws, terms, state, days = CASES[name]
    row = priced(laws, terms, applicants(50, state, days)).premiums.row(0, named=True)
    lives = simulate_stays(laws, PLAIN | terms, 50, state, days * DAY, 20_000)
    assert_is_mean_of(lives.benefits, row["single_premium"])
    assert_is_mean_of(lives.annuity, row["premium_annuity"])
    assert lives.benefits.std() / np.sqrt(20_000) < 0.015 * row["single_premium"]


@pytest.mark.parametrize(("state", "month"), [("healthy", 1), ("disabled", 0), ("disabled", 7), ("disabled", 20)])
def test_reserves_agree_with_simulated_lives(state, month):
    terms = PERIODS | {"waiver": True}
    level = priced(LONG_CLAIMS, terms, applicants(50)).premiums["level_premium"][0]
    reserves, _ = reserves_of(LONG_CLAIMS, terms, applicants(50))
    (reserve,) = reserves.filter(duration=2, state=state, months_in_state=month)["reserve"]
    # Among those who entered evenly over a month, the longer stays have thinned out more.
    in_state = (month + np.random.default_rng(2).random(60_000)) / 12
    leaving = [law for (origin, _), law in LONG_CLAIMS.items() if origin == state]
    hazards = sum(rate(law, 51, np.array([0, *BANDS]), 2) for law in leaving)
    so_far = np.diff(np.minimum(in_state[:, None], np.array([0, *BANDS, np.inf]) * DAY)) @ hazards
    in_state = in_state[np.random.default_rng(3).random(60_000) < np.exp(so_far.min() - so_far)][:20_000]
    lives = simulate_stays(LONG_CLAIMS, PLAIN | terms, 50, state, in_state, len(in_state), since=2)
    assert_is_mean_of(lives.benefits - level * lives.annuity, reserve)


@pytest.mark.parametrize("name", CASES)
def test_the_reserve_is_zero_at_issue_and_each_place_has_one_row(name):
    laws, terms, state, days = CASES[name]
    reserves, _ = reserves_of(laws, terms | {"term": 3}, applicants(53, state, days))
    assert reserves.filter(duration=0)["reserve"].to_list() == pytest.approx([0], abs=1e-9)
    assert not reserves.select("duration", "state", "months_in_claim", "months_in_state").is_duplicated().any()


@pytest.mark.parametrize("name", ["claim still waiting", "continuous with everything"])
def test_reserves_average_to_the_portfolios(name):
    laws, terms, state, days = CASES[name]
    reserves, moves = reserves_of(laws, terms, applicants(50, state, days))
    chances = reserves.filter(duration=0).select("place", chance=1.0)
    for duration in range(3):
        step = moves.filter(duration=duration).join(chances, "place")
        chances = step.group_by(place="next_place").agg(chance=(pl.col("chance") * pl.col("probability")).sum())
    held = reserves.filter(duration=3).join(chances, "place")
    of_portfolio = priced(laws, terms, applicants(50, state, days)).cash_flows["reserve"][3]
    assert held["reserve"].dot(held["chance"]) == pytest.approx(of_portfolio)


@pytest.mark.parametrize("days", [0, 12.5, 100, 1000])
def test_a_claim_without_relapse_has_its_integral_as_value(days):
    laws = {("healthy", "dead"): (0.01, 0, 0, 1), ("disabled", "healthy"): (28, 0, -0.6, 1)}
    terms = {"frequency": "continuous", "elimination_days": 30, "term": 3}
    edges = np.array([0, *BANDS, np.inf]) * DAY
    hazards = rate(laws["disabled", "healthy"], 50, np.array([0, *BANDS]), 3)

    def paid(time):
        return 12 * 1.06**-time * np.exp(-hazards @ np.diff(np.clip(edges, days * DAY, days * DAY + time)))

    exact = quad(paid, max(30 - days, 0) * DAY, 3, points=np.clip(edges - days * DAY, 0, 3), limit=200)[0]
    assert priced(laws, terms, applicants(50, "disabled", days)).premiums["single_premium"][0] == pytest.approx(
        exact, rel=1e-5
    )


@pytest.mark.parametrize("frequency", ["annual", "monthly"])
def test_rates_that_hardly_depend_on_time_in_state_give_the_markov_figures(frequency):
    markov = {move: (law[0] / 4, law[1], 0, law[3]) for move, law in CARE.items()}
    timed = {move: (*law[:2], 1e-12, law[3]) for move, law in markov.items()}
    terms, people = (
        BOTH | EXTRAS | {"frequency": frequency},
        applicants([45, 50, 55], ["healthy", "disabled", "healthy"]),
    )
    ours, exact = priced(timed, terms, people), priced(markov, terms, people)
    for table in ("premiums", "cash_flows"):
        figures = (getattr(each, table).select(pl.col(pl.Float64)).to_numpy() for each in (ours, exact))
        np.testing.assert_allclose(*figures, rtol=2e-3, atol=1e-9)
    profiles = {"claimant": {"issue_age": 50, "issue_state": "disabled", "max_age": 60, "covariates": {"speed": 1}}}
    tables = (known_stays(laws, profiles=profiles) for laws in (timed, markov))
    ours, exact = (pl.from_arrow(occupancy_table(study, [basis], people)) for study, basis in tables)
    np.testing.assert_allclose(ours["probability", "years"], exact["probability", "years"], atol=3e-4)
    assert ours.group_by("age").agg(pl.col("probability").sum())["probability"].to_list() == pytest.approx([1] * 11)


@pytest.mark.parametrize("name", ["claim still waiting", "two claim states, linked"])
def test_a_price_does_not_depend_on_who_else_is_priced(name):
    laws, terms, *_ = CASES[name]
    random = np.random.default_rng(4)
    people = applicants(
        random.integers(51, 56, 6),
        random.choice(["healthy", "disabled"], 6),
        random.exponential(200, 6),
        random.integers(1, 5, 6),
        random.uniform(0.3, 3, 6),
    )
    alone = [priced(laws, terms, people[row : row + 1]).premiums["single_premium"][0] for row in range(6)]
    assert priced(laws, terms, people).premiums["single_premium"].to_list() == pytest.approx(alone, rel=1e-10)


def test_a_later_policy_year_has_the_ultimate_rates():
    markov = {move: (*law[:2], 0, law[3]) for move, law in SHORT_CLAIMS.items()}
    ultimate = {move: (*law[:3], 1) for move, law in markov.items()}
    new, *in_force = priced(markov, {}, applicants([50] * 3, policy_year=[1, 3, 9])).premiums["single_premium"]
    assert in_force == pytest.approx([priced(ultimate, {}, applicants(50)).premiums["single_premium"][0]] * 2)
    assert new < 0.95 * in_force[0]


def test_a_running_claim_has_served_its_elimination_period_in_a_study_without_the_clock():
    markov, clocks = {move: (law[0] / 4, *law[1:2], 0, 1) for move, law in LONG_CLAIMS.items()}, CLOCKS.copy()
    people = applicants([50] * 2, "disabled", [0, 200])
    with_clock = priced(markov, PERIODS, people, clocks=clocks).premiums["single_premium"]
    del clocks["time_in_state"]
    new, running = priced(markov, PERIODS, people, clocks=clocks).premiums["single_premium"]
    assert running == pytest.approx(with_clock[1]) and running != pytest.approx(new, rel=0.05)


@pytest.mark.parametrize("limit", [30, 91])
@pytest.mark.parametrize("way", ["second claim state", "linking"])
def test_a_claim_that_goes_on_is_paid_its_whole_benefit_period(way, limit):
    laws = {("healthy", "disabled"): (12, 0, 0, 1), ("disabled", "healthy"): (50, 0, -1e-9, 1)}
    terms = {"benefits": {"disabled": 365.25}, "linking_days": 730}
    if way == "second claim state":
        laws = {("healthy", "disabled"): (3, 0, 0, 1), ("disabled", "facility"): (50, 0, -1e-9, 1)}
        terms = {"benefits": {"disabled": 365.25, "facility": 365.25}}
    terms |= {"frequency": "continuous", "max_benefit_days": limit, "interest": 0}
    people = applicants([50] * 4, ["healthy", "disabled", "disabled", "disabled"], [0, 0, 5, 15])
    days = priced(laws, terms, people).premiums["single_premium"].to_list()
    assert days == pytest.approx([limit, limit, limit - 5, limit - 15], abs=0.25)


def test_a_state_that_only_a_linking_period_times_has_one_reserve():
    reserves, _ = reserves_of(SHORT_CLAIMS, PERIODS | {"linking_months": 18, "term": 3}, applicants(50))
    assert reserves.filter(state="healthy")["duration"].sort().to_list() == [0, 1, 2]


def test_a_shock_scales_every_band():
    doubled = {origin: {to: 2 for each, to in LONG_CLAIMS if each == origin} for origin, _ in LONG_CLAIMS}
    study, basis = known_stays(LONG_CLAIMS, products={"p": PLAIN | PERIODS}, sensitivities={"up": {"rates": doubled}})
    (row,) = sensitivity_table(study, pair_up(study, [basis], {}, applicants([50, 55]), None)).to_pylist()
    expected = priced(LONG_CLAIMS, PERIODS, applicants([50, 55], speed=2.0)).premiums["single_premium"].sum()
    assert row["shocked_single"] == pytest.approx(expected)


def test_moves_too_fast_to_follow_are_refused():
    laws = {("healthy", "disabled"): (9000, 0, 0, 1), ("disabled", "healthy"): (9000, 0, -1e-9, 1)}
    with pytest.raises(InputError, match="back and forth"):
        priced(laws, {"max_benefit_months": 12, "linking_months": 6}, applicants(50))


@pytest.mark.parametrize(
    ("laws", "terms", "bands", "said"),
    [
        (CARE, {"elimination_days": 30, "elimination_months": 1}, BANDS, "`elimination_months` or `elimination_days`"),
        (CARE, {"linking_days": 30}, BANDS, "there is none"),
        (CARE, {"elimination_days": 400, "term": 1}, BANDS, "nothing would be paid"),
        (CARE, BOTH | PERIODS | {"claim_states": ["facility"], "linking_months": 6}, BANDS, "disabled -> healthy"),
        (CARE, {}, [30, 7, 90], r"7 follows 30.*\[7, 30, 90\]"),
    ],
)
def test_contradictory_terms_are_refused(laws, terms, bands, said):
    with pytest.raises(InputError, match=said):
        known_stays(laws, CLOCKS | {"time_in_state": {"unit": "days", "bands": bands}}, products={"p": PLAIN | terms})
