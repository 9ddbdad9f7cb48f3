"""Histories are cut at every axis at once, as a count of one day after another finds."""

from bisect import bisect_right
from calendar import monthrange
from collections import Counter
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from tests.support.builds import CARE_GRAPH, GIVEN, HISTORIES, constant_rates
from tests.support.dated import birthday
from tests.support.models import Models

OPENS, CLOSES = date(2003, 2, 1), date(2009, 12, 31)
AXES = ["age", "year", "policy_year", "time_in_state"]
BANDS = {"days": [1, 7, 30, 365, 730], "weeks": [1, 4, 26], "months": [1, 3, 12, 13], "years": [0.25, 1, 4]}


def months_on(day, months):
    year, month = divmod(12 * day.year + day.month - 1 + int(months), 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def later(day, unit, time):
    if unit in ("days", "weeks"):
        return day + timedelta(time * (7 if unit == "weeks" else 1))
    return months_on(day, time * (12 if unit == "years" else 1))


def histories(unit):
    """Each spell with the day on which its stay began. Many end on an edge, and many stays begin at a month's end."""
    random = np.random.default_rng(5)
    for number in range(60):
        born = date(1948, 2, 29) + timedelta(int(random.integers(700)) * (number % 2))
        entered = [date(2000, 2, 29), date(2002, 12, 31), date(2003, 1, 30), date(2004, 2, 29)][number % 4]
        start = entered + timedelta(int(random.integers(500)) * (number % 3))
        issued, state, spells = [start, entered, date(2000, 2, 29)][number % 5 % 3], "disabled", []
        while len(spells) < 5 and state != "dead":
            ends = [later(entered, unit, time) for time in BANDS[unit]] + [birthday(issued, 7), birthday(born, 58)]
            ends += [start + timedelta(int(days)) for days in random.integers(1, 400, 2)]
            end = random.choice([each for each in ends if each > start])
            target = random.choice([*CARE_GRAPH[state], None], p=[0.6, 0.1, 0.3])
            spells.append((state, target, entered, start, end))
            state, entered, start = target or state, end if target else entered, end
        yield str(number), born, issued, spells


def counted(unit, shift):
    """By half days, as the age nearest birthday may change at noon."""
    exposure, events = Counter(), Counter()
    for person, born, issued, spells in histories(unit):
        birthdays, anniversaries = ([birthday(day, years) for years in range(80)] for day in (born, issued))
        for state, target, entered, start, end in spells:
            edges = [later(entered, unit, time) for time in BANDS[unit]]
            for ordinal in range(max(start, OPENS).toordinal(), min(end, CLOSES).toordinal()):
                day = date.fromordinal(ordinal)
                age = bisect_right(birthdays, day) - 1
                days = (birthdays[age + 1] - birthdays[age]).days
                clocks = day.year, min(bisect_right(anniversaries, day), 6), [0, *BANDS[unit]][bisect_right(edges, day)]
                for part in (0.25, 0.75):
                    cell = person, state, int(age + ((day - birthdays[age]).days + part) / days + shift), *clocks
                    exposure[cell] += 0.5 / days
            if target and OPENS < end <= CLOSES:
                events[*cell, target] += 1
    return exposure, events


@pytest.mark.parametrize(
    ("unit", "counting", "shift"),
    [("days", "last", 0), ("weeks", "next", 1), ("months", "nearest", 0.5), ("years", "last", 0)],
)
def test_dated_spells_agree_with_a_count_of_days(tmp_path, unit, counting, shift):
    people = "person_id,birth_date,issue_date\n" + "".join(f"{a},{b},{c}\n" for a, b, c, _ in histories(unit))
    spells = "person_id,from_state,to_state,entered_date,start_date,end_date\n" + "".join(
        f"{person},{state},{target or ''},{'' if position else entered},{start},{end}\n"
        for person, *_, own in histories(unit)
        for position, (state, target, entered, start, end) in enumerate(own)
    )
    clocks = {"age": {"birthday": counting}, "policy_year": {"last": 6}}
    settings = {
        "inputs": HISTORIES,
        "transitions": CARE_GRAPH,
        "window": {"start_date": str(OPENS), "end_date": str(CLOSES)},
        "experience": {"by_year": True},
        "clocks": clocks | {"time_in_state": {"unit": unit, "bands": BANDS[unit]}},
        "rates": {"formula": "time_in_state"},
    }
    models, (exposure, events) = Models(tmp_path, settings, people=people, spells=spells), counted(unit, shift)
    periods, cell = models["person_periods"], ["person_id", "from_state", *AXES]
    found = periods.filter(to_state="dead").select(*cell, "exposure").rows()
    assert len(found) == len(exposure)
    assert {row[:-1]: row[-1] for row in found} == pytest.approx(dict(exposure), abs=1e-10)
    moves = periods.filter(pl.col("events") > 0).select(*cell, "to_state", "events")
    assert {row[:-1]: row[-1] for row in moves.rows()} == events
    assert set(models["record_problems"]["problem"]) <= {"outside_window", "gap"}
    for test in ("exposures_reconcile_with_spells", "periods_reconcile_with_spells", "periods_follow_the_clocks"):
        assert models.failures(test) == []
    at_entry = {person: own for person, _, _, own in histories(unit)}
    for person, years in models["included_people"].select("person_id", "years_in_state").rows():
        entered, start = next((each[2], max(each[3], OPENS)) for each in at_entry[person] if each[4] > OPENS)
        months = sum(months_on(entered, count) <= start for count in range(1, 200))
        opens, closes = months_on(entered, months), months_on(entered, months + 1)
        by_months = (months + (start - opens) / (closes - opens)) / 12
        assert years == pytest.approx((start - entered).days / 365.25 if unit in ("days", "weeks") else by_months)


def test_an_event_on_an_edge_is_in_the_band_just_ended_though_ages_are_rounded(tmp_path):
    random = np.random.default_rng(2)
    entered, days = random.uniform(20, 90, 400), random.choice([7, 30, 90], 400)
    spells = pl.DataFrame({"entered_age": entered, "start_age": entered + 7 / 365.25 * (days > 30)})
    spells = spells.with_columns(end_age=entered + days / 365.25).select(pl.all().round(6))
    spells = spells.with_columns(person_id=np.arange(400), from_state=pl.lit("ill"), to_state=pl.lit("well"))
    clocks = {"time_in_state": {"unit": "days", "bands": [7, 30, 90]}}
    settings = {"inputs": HISTORIES, "transitions": {"ill": ["well"]}, "clocks": clocks}
    exposures = Models(tmp_path, settings, people=spells, spells=spells)["exposures"]
    bands, events, years = exposures.group_by("time_in_state").agg(pl.sum("events", "exposure")).sort("time_in_state")
    assert bands.to_list() == [0, 7, 30]
    assert events.to_list() == [np.sum(days == each) for each in (7, 30, 90)]
    expected = [7 * np.sum(days < 90), 23 * np.sum(days > 7), 60 * np.sum(days > 30)]
    assert (years * 365.25).to_list() == pytest.approx(expected, abs=0.02)


def test_policy_years_cut_the_time_between_visits_from_issue_or_else_from_the_first_visit(tmp_path):
    settings = {
        "inputs": {"people": {"path": "people.csv"}, "observations": {"path": "visits.csv"}},
        "transitions": CARE_GRAPH,
        "window": {"start_age": 61},
        "clocks": {"policy_year": {"last": 3}, "age": {"birthday": "nearest"}},
        "rates": {"likelihood": "panel"},
        "max_excluded": 1,
    }
    seen = [(60.25, "healthy"), (61.75, "healthy"), (63.75, "disabled")]
    visits = "person_id,age,state\n" + "".join(f"{each},{age},{state}\n" for each in "abc" for age, state in seen)
    models = Models(tmp_path, settings, people="person_id,issue_age\na,\nb,60\nc,61\n", visits=visits)
    pieces = models["panel_pieces"].sort("person_index", "age", "policy_year")
    assert pieces.select("age", "policy_year", "length", "is_first").rows() == [
        *[(62, 2, 0.5, True), (62, 3, 0.25, False), (63, 3, 1, False), (64, 3, 0.25, False)],
        *[(62, 2, 0.25, True), (62, 3, 0.5, False), (63, 3, 1, False), (64, 3, 0.25, False)],
    ]
    midpoint = models["person_periods"].filter(person_id="a", to_state="disabled").sort("age", "policy_year")
    assert midpoint.select("age", "policy_year", "exposure", "events").rows() == [
        *[(61, 1, 0.25, 0), (61, 2, 0.25, 0), (62, 2, 0.75, 0), (62, 3, 0.25, 0), (63, 3, 0.25, 1)]
    ]
    assert models["record_problems"].select("person_id", "problem").rows() == [("c", "issue_after_start")]
    assert "1 row(s) give no issue" in models["file_findings"].filter(problem="issue_assumed")["message"].item()


def test_age_next_birthday_counts_for_entry_and_ends_at_the_last_age(tmp_path):
    spells = "person_id,from_state,to_state,start_age,end_age\na,alive,dead,64.2,65\nb,alive,dead,120,120\n"
    settings = {"inputs": HISTORIES, "transitions": {"alive": ["dead"]}, "clocks": {"age": {"birthday": "next"}}}
    models = Models(tmp_path, settings, people=spells, spells=spells)
    assert models["exposures"].select("age", "events").rows() == [(65, 1), (120, 1)]
    assert models["included_people"].filter(person_id="a")["issue_age"].item() == 65
    assert models["cohorts"]["entry_cohort"][0] == "65-69"


def test_what_a_panel_fit_expects_can_be_read_by_policy_year(tmp_path):
    random = np.random.default_rng(1)
    ages = random.uniform(60, 61, 300)
    visits = pl.DataFrame({"person_id": np.tile(np.arange(300), 2), "age": np.append(ages, ages + 1.5)})
    visits = visits.with_columns(state=np.append(["well"] * 300, random.choice(["well", "ill"], 300)))
    settings = {
        "inputs": {"people": {"path": "visits.csv"}, "observations": {"path": "visits.csv"}},
        "transitions": {"well": ["ill"], "ill": ["dead"]},
        "clocks": {"policy_year": {"last": 2}},
        "rates": {"likelihood": "panel"},
        "bases": GIVEN,
    }
    models = Models(tmp_path, settings, visits=visits, coefficients=constant_rates(settings["transitions"]))
    years = models["expected_periods"].group_by("policy_year").agg(pl.sum("exposure")).sort("policy_year")
    assert years.rows() == [(1, pytest.approx(300)), (2, pytest.approx(150))]
    assert models["actual_vs_expected"].filter(dimension="policy_year", from_state="well")["level"].to_list() == [
        "1",
        "2",
    ]
