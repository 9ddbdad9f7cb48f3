"""Observations under the midpoint rule, in a study whose every name is awkward."""

import csv
import io
import math

import numpy as np
import pytest
from scipy.stats import chi2

from tests.support.builds import build, constant_rates

WELL, ILL, DEAD = "it's {{ fine }}", 'très "malade"; drop table spells', "select"
GRAPH = {WELL: [ILL, DEAD], ILL: [DEAD]}
GROUP, PRODUCT = "{% raw %}=1+1", "{{ env_var('HOME') }} o'clock"
VISITS = {
    "onset": [(60, WELL), (62, WELL), (64.5, ILL), (66.25, DEAD)],
    "shuffled": [(64, ILL), (60, WELL), (62, WELL)],
    "unseen": [(60, WELL), (62, ""), (64, ILL)],
    "risen": [(60, WELL), (61, DEAD), (63, WELL)],
    "repeat": [(60, WELL), (60, WELL), (61, WELL)],
    "split": [(60, WELL), (60, ILL)],
    "cured": [(60, ILL), (62, WELL)],
    "old": [(60, WELL), (352, WELL)],
    "same_day": [(60, WELL), (62, ILL)],
    "rounded": [(60, WELL), (62 + 1e-13, ILL)],
}
DEATH_AGES = {"same_day": 62, "rounded": 62}


def generated_visits():
    random = np.random.default_rng(5)
    for number in range(200):
        ages = 50 + np.cumsum(random.integers(1, 9, random.integers(2, 7))) / 2
        onset = random.integers(0, len(ages) + 1)
        states = [WELL if visit < onset else ILL for visit in range(len(ages))]
        yield f"g{number}", list(zip(ages, [*states[:-1], DEAD] if number % 2 else states, strict=True))


def as_csv(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    visits = VISITS | dict(generated_visits())
    settings = {
        "name": "{{ name }}",
        "inputs": {
            "people": {"path": "people.csv", "columns": {"person_id": "order"}},
            "observations": {"path": "l'été {{ 1 }}.csv"},
        },
        "transitions": GRAPH,
        "death_state": DEAD,
        "protected": {"attribute": "group by"},
        "bases": {"{{ flat }}": {"method": "given", "coefficients": {"path": "coefficients.csv"}}},
        "products": {PRODUCT: {"death_benefit": 1, "interest": 0, "max_age": 100}},
    }
    tables = {
        "people": as_csv([("order", "group by", "death_age"), *((p, GROUP, DEATH_AGES.get(p)) for p in visits)]),
        "l'été {{ 1 }}": as_csv([("person_id", "age", "state"), *((p, *v) for p in visits for v in visits[p])]),
        "coefficients": constant_rates(GRAPH),
    }
    return build(tmp_path_factory.mktemp("odd") / 'l\'an {{ 2 }} "x"', settings, **tables)


@pytest.mark.parametrize(
    ("person", "spells", "problem"),
    [
        ("onset", [(WELL, ILL, 60, 63.25), (ILL, DEAD, 63.25, 66.25)], None),
        ("shuffled", [(WELL, ILL, 60, 63), (ILL, None, 63, 64)], None),
        ("unseen", [(WELL, ILL, 60, 62), (ILL, None, 62, 64)], "state_not_seen"),
        ("risen", [(WELL, DEAD, 60, 61)], "after_absorbing_state"),
        ("repeat", [(WELL, None, 60, 61)], "duplicate_row"),
        ("split", [], "two_states_at_once"),
        ("cured", [], "change_outside_graph"),
        ("old", [], "age_out_of_range"),
        ("same_day", [(WELL, ILL, 60, 61), (ILL, DEAD, 61, 62)], None),
        ("rounded", [(WELL, ILL, 60, 61), (ILL, DEAD, 61, 62)], None),
    ],
)
def test_spells_and_problems(warehouse, person, spells, problem):
    assert (
        warehouse.rows("select * exclude (person_id, entered_age) from spells where person_id = ? order by 3", person)
        == spells
    )
    assert warehouse.value("select max(problem) from input_problems where person_id = ?", person) == problem


def test_time_observed_and_changes_are_conserved(warehouse):
    totals = warehouse.rows(
        "select person_id, sum(exposure) filter (to_state = ?), sum(events) from person_periods"
        " where person_id like 'g%' group by all",
        DEAD,
    )
    assert {person: (years, events) for person, years, events in totals} == {
        person: (visits[-1][0] - visits[0][0], len({state for _, state in visits}) - 1)
        for person, visits in generated_visits()
    }


def test_cohorts_count_each_entrant_once(warehouse):
    assert warehouse.value("select sum(people) from cohorts where duration = 0") == 207
    shares = warehouse.rows("select sum(prevalence) from cohorts group by entry_cohort, protected_group, duration")
    assert [share for (share,) in shares] == pytest.approx([1] * len(shares))


def test_names_stay_text(warehouse):
    assert warehouse.value("select name from study_settings") == "{{ name }}"
    assert warehouse.rows("select basis, product, protected_group, mean_premium from fairness_groups") == [
        ("{{ flat }}", PRODUCT, GROUP, pytest.approx(1))
    ]


def test_actual_against_expected_by_hand(warehouse):
    years, deaths = warehouse.rows(
        "select sum(end_age - start_age), count(to_state) from spells where from_state = ?", ILL
    )[0]
    ratio, lower, upper, credibility = warehouse.rows(
        "select ratio, lower, upper, credibility from actual_vs_expected"
        " where from_state = ? and dimension = 'overall'",
        ILL,
    )[0]
    assert ratio == pytest.approx(deaths / (0.1 * years))
    exact = chi2.ppf([0.025, 0.975], [2 * deaths, 2 * deaths + 2]) / 2 / (0.1 * years)
    assert [lower, upper] == pytest.approx(exact, rel=1e-3)
    assert credibility == pytest.approx(math.sqrt(deaths / 1082.2), rel=1e-4)
