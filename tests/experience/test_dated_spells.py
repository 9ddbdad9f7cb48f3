"""Spells by date: inputs that have broken other tools, and conservation on generated histories."""

from collections import Counter
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from tests.support.builds import CARE_GRAPH, GIVEN, HISTORIES, build, constant_rates

OPENS, CLOSES = date(1995, 1, 1), date(2019, 12, 31)
PEOPLE = """person_id,birth_date,death_date,race,bmi
leap,1948-02-29,,a,25
eve,1950-01-01,,a,25
birthday,1950-06-15,,a,25
new_year,1950-07-01,,a,25
late_event,1950-01-01,,a,25
open,1950-01-01,,a,25
early,1930-01-01,,a,25
before,1930-01-01,,a,25
instant,1950-01-01,,a,25
0042,1950-01-01,,,25
no_bmi,1950-01-01,,a,
ghost,1950-01-01,2003-01-01,a,25
ancient,1650-01-01,,a,25
far_exit,1950-01-01,,a,25
backwards,1950-01-01,,a,25
twice,1950-01-01,,a,25
twice,1950-01-01,,a,25
two_minds,1950-01-01,,a,25
two_minds,1950-01-01,,a,30
overlap,1950-01-01,,a,25
gap,1950-01-01,,a,25
two_states,1950-01-01,,a,25
off_graph,1950-01-01,,a,25
no_spells,1950-01-01,,a,25
"""
SPELLS = """person_id,from_state,to_state,start_date,end_date
leap,healthy,,2007-02-28,2013-02-28
eve,healthy,,2018-01-01,2025-01-01
birthday,healthy,dead,2010-06-15,2012-06-15
new_year,healthy,dead,2010-10-01,2011-03-01
late_event,healthy,dead,2019-01-01,2020-01-01
open,healthy,,2019-01-01,9999-12-31
early,healthy,disabled,1990-01-01,1996-01-01
before,healthy,dead,1990-01-01,1994-01-01
instant,healthy,disabled,2010-01-01,2010-01-01
instant,disabled,,2010-01-01,2011-01-01
0042,healthy,,2010-01-01,2011-01-01
no_bmi,healthy,,2010-01-01,2011-01-01
ghost,healthy,disabled,2001-01-01,2004-01-01
ghost,disabled,,2004-01-01,2006-01-01
ancient,healthy,,2002-01-01,2003-01-01
far_exit,healthy,dead,2009-01-01,5009-01-01
backwards,healthy,dead,2009-01-01,2008-01-01
twice,healthy,dead,2010-01-01,2011-01-01
twice,healthy,dead,2010-01-01,2011-01-01
two_minds,healthy,,2010-01-01,2011-01-01
overlap,healthy,disabled,2010-01-01,2012-01-01
overlap,disabled,,2011-01-01,2013-01-01
gap,healthy,,2010-01-01,2011-01-01
gap,healthy,,2013-01-01,2014-01-01
two_states,healthy,,2010-01-01,2011-01-01
two_states,disabled,,2011-01-01,2012-01-01
off_graph,dead,healthy,2010-01-01,2011-01-01
stranger,healthy,,2010-01-01,2011-01-01
"""


def birthday(born, age):
    try:
        return born.replace(year=born.year + age)
    except ValueError:
        return date(born.year + age, 2, 28)


def generated_histories():
    """Births and changes crowd on leap days, birthdays and new year's days."""
    random = np.random.default_rng(11)
    for number in range(150):
        born = [date(1944, 2, 29), date(1950, 1, 1), date(1947, 12, 31)][number % 3]
        born += timedelta(int(random.integers(900)) * (number % 2))
        awkward = [birthday(born, age) for age in range(44, 76)] + [date(year, 1, 1) for year in range(1993, 2023)]
        anywhere = [date(1993, 1, 1) + timedelta(int(day)) for day in random.integers(0, 11000, 60)]
        times = sorted(set(random.choice(awkward + anywhere, 5)))
        states = [["healthy", "disabled"][(number + step) % 2] for step in range(len(times) - 1)]
        targets = [*states[1:], random.choice(["dead", None])]
        yield f"g{number}", born, list(zip(states, targets, times, times[1:], strict=False))


def counted_day_by_day():
    exposure, events = Counter(), Counter()
    for person, born, spells in generated_histories():
        for state, target, start, end in spells:
            for offset in range((min(end, CLOSES) - max(start, OPENS)).days):
                day = max(start, OPENS) + timedelta(offset)
                age = day.year - born.year - (birthday(born, day.year - born.year) > day)
                exposure[person, state, age, day.year] += 1 / (birthday(born, age + 1) - birthday(born, age)).days
                if target and day + timedelta(1) == end:
                    events[person, state, target, age, day.year] += 1
    return exposure, events


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    people, spells = PEOPLE, SPELLS
    for person, born, stays in generated_histories():
        people += f"{person},{born},,b,25\n"
        spells += "".join(f"{person},{state},{target or ''},{start},{end}\n" for state, target, start, end in stays)
    slope = pl.DataFrame({"from_state": "healthy", "to_state": "dead", "term": "bmi", "estimate": 0.01})
    settings = {
        "inputs": HISTORIES,
        "max_excluded": 0.2,
        "window": {"start_date": str(OPENS), "end_date": str(CLOSES)},
        "experience": {"by_year": True},
        "transitions": CARE_GRAPH,
        "protected": {"attribute": "race"},
        "bases": GIVEN,
    }
    coefficients = pl.concat([constant_rates(CARE_GRAPH), slope])
    return build(tmp_path_factory.mktemp("dated"), settings, people=people, spells=spells, coefficients=coefficients)


def slices(warehouse, person, target="dead"):
    return warehouse.rows(
        "select age, round(sum(exposure), 9), sum(events) from person_periods"
        " where person_id = ? and from_state = 'healthy' and to_state = ? group by age order by age",
        person,
        target,
    )


@pytest.mark.parametrize(
    ("person", "expected"),
    [
        ("leap", [(age, 1, 0) for age in range(59, 65)]),
        ("eve", [(68, 1, 0), (69, round(364 / 365, 9), 0)]),
        ("birthday", [(60, 1, 0), (61, 1, 1)]),
        ("late_event", [(69, round(364 / 365, 9), 0)]),
        ("open", [(69, round(364 / 365, 9), 0)]),
        ("early", [(65, 1, 0)]),
        ("ghost", [(51, 1, 0), (52, 1, 1)]),
        ("twice", [(60, 1, 1)]),
        ("gap", [(60, 1, 0), (63, 1, 0)]),
        ("0042", [(60, 1, 0)]),
    ],
)
def test_exposure_and_deaths_by_age(warehouse, person, expected):
    assert slices(warehouse, person) == expected


def test_a_spell_of_zero_length_keeps_its_event(warehouse):
    assert slices(warehouse, "instant", "disabled") == [(60, 0, 1)]


def test_a_part_year_is_split_again_at_the_new_year(warehouse):
    assert warehouse.rows(
        "select age, year, round(exposure * 365, 6), events from person_periods"
        " where person_id = 'new_year' and to_state = 'dead' order by year"
    ) == [(60, 2010, 92, 0), (60, 2011, 59, 1)]


@pytest.mark.parametrize(
    ("person", "problem", "action", "place"),
    [
        ("before", "outside_window", "left_out", "people.csv row 9"),
        ("no_bmi", "missing_covariate", "person_excluded", "people.csv row 12"),
        ("two_minds", "conflicting_rows", "person_excluded", "people.csv row 20"),
        ("no_spells", "no_history", "person_excluded", "people.csv row 25"),
        ("ghost", "cut_at_death", "noted", "spells.csv row 14"),
        ("ghost", "after_absorbing_state", "row_excluded", "spells.csv row 15"),
        ("ancient", "age_out_of_range", "person_excluded", "spells.csv row 16"),
        ("far_exit", "age_out_of_range", "person_excluded", "spells.csv row 17"),
        ("backwards", "exit_before_entry", "person_excluded", "spells.csv row 18"),
        ("twice", "duplicate_row", "merged", "spells.csv row 20"),
        ("overlap", "overlap", "person_excluded", "spells.csv row 23"),
        ("gap", "gap", "noted", "spells.csv row 25"),
        ("two_states", "two_states_at_once", "person_excluded", "spells.csv row 27"),
        ("off_graph", "change_outside_graph", "person_excluded", "spells.csv row 28"),
        ("stranger", "not_in_people", "person_excluded", "spells.csv row 29"),
    ],
)
def test_a_problem_is_named_with_person_and_row(warehouse, person, problem, action, place):
    taken, message = warehouse.rows(
        "select action, message from input_problems where record = ? and problem = ? order by input desc",
        person,
        problem,
    )[0]
    assert taken == action
    assert message.startswith(f'{place}, person "{person}"')
    has_spells = warehouse.value("select count(*) > 0 from spells where person_id = ?", person)
    assert has_spells == (action not in ("person_excluded", "left_out"))


def test_rows_in_equal_rows_used_plus_rows_excluded(warehouse):
    rows_in, used, excluded = warehouse.rows(
        "select rows_in, rows_used, rows_excluded from input_rows where input = 'people'"
    )[0]
    assert (rows_in, excluded) == (24 + 150, 174 - used)
    assert used == warehouse.value("select count(distinct person_id) from spells")


def test_a_missing_attribute_is_the_group_unknown(warehouse):
    assert warehouse.rows(
        "select age, exposure from exposures where protected_group = 'unknown' and to_state = 'dead'"
    ) == [(60, 1)]


def test_exposure_and_events_of_generated_histories_are_conserved(warehouse):
    exposure, events = counted_day_by_day()
    generated = "from person_periods where regexp_full_match(person_id, 'g[0-9]+')"
    at_risk = warehouse.rows(f"select person_id, from_state, age, year, exposure {generated} and to_state = 'dead'")
    assert {row[:-1]: row[-1] for row in at_risk} == pytest.approx(dict(exposure), abs=1e-9)
    changes = warehouse.rows(f"select person_id, from_state, to_state, age, year, events {generated} and events > 0")
    assert {row[:-1]: row[-1] for row in changes} == events
    assert len(events) > 300
