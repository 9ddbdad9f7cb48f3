"""When a stay began, for the spells of people and for applicants."""

import polars as pl
import pytest

from tests.support.builds import CARE_GRAPH, GIVEN, HISTORIES, constant_rates, study_of, write_study
from tests.support.models import Models
from tests.support.staging import stage

IN_DAYS = {"unit": "days", "bands": [30]}
SPELLS = """person_id,from_state,to_state,start_age,end_age,entered_age
moved,healthy,disabled,50,51,
moved,disabled,,51,52,
moved,disabled,,52,53,
earlier,disabled,,50,51,
earlier,disabled,,51,52,48
contradicted,healthy,disabled,50,51,
contradicted,disabled,,51,52,49
restated,disabled,,50,51,49
restated,disabled,,51,52,51
returned,healthy,disabled,50,51,
returned,disabled,,53,54,52
lost,healthy,disabled,50,51,
lost,disabled,,53,54,
before_move,healthy,disabled,50,51,
before_move,disabled,,53,54,49
elsewhere,disabled,healthy,50,51,49
elsewhere,disabled,,53,54,49
late,disabled,,50,51,50.5
blank,disabled,,50,51,
unborn,disabled,,50,51,-1
forgotten,disabled,healthy,30,31,
forgotten,healthy,,31,51,
"""


def models_of(folder, spells=SPELLS, people=None, **clock):
    settings = {
        "inputs": HISTORIES,
        "transitions": CARE_GRAPH,
        "window": {"start_age": 40},
        "clocks": {"time_in_state": IN_DAYS | clock},
        "rates": {"overrides": {"disabled": {"healthy": "C(time_in_state)"}}},
    }
    listed = pl.read_csv(spells.encode()).select("person_id").unique()
    return Models(folder, settings, people=people or listed, spells=spells)


def problems(models):
    return dict(models["record_problems"].filter(pl.col("problem") != "gap").select("person_id", "problem").rows())


def entries(models):
    spells = models["spells"].sort("start_age")
    return dict(spells.group_by("person_id").agg("entered_age").rows())


def test_a_stay_begins_at_a_move_or_else_when_the_spell_says(tmp_path):
    models = models_of(tmp_path)
    assert entries(models) == {
        "moved": [50, 51, 51],
        "earlier": [48, 48],
        "contradicted": [50, 51],
        "restated": [49, 49],
        "returned": [50, 52],
        "before_move": [50, 51],
        "forgotten": [31],
    }
    assert problems(models) == {
        **dict.fromkeys(["contradicted", "restated", "before_move"], "entry_not_used"),
        **dict.fromkeys(["lost", "blank"], "unknown_entry"),
        "elsewhere": "entry_in_other_state",
        "late": "entry_after_start",
        "unborn": "age_out_of_range",
    }
    late = models["record_problems"].filter(person_id="late")
    assert (late["place"] + late["explanation"]).item().startswith("spells.csv row 19 (disabled from age 50.0, entered")
    at_entry = dict(models["included_people"].select("person_id", "years_in_state").rows())
    assert [at_entry[name] for name in ("moved", "earlier", "forgotten")] == [0, 2, 9]
    assert models["history_notes"].is_empty()


def test_the_remedy_for_an_unknown_entry_works(tmp_path):
    models = models_of(tmp_path, unknown_entry="at_start")
    assert (entries(models)["blank"], entries(models)["lost"]) == ([50], [50, 53])
    assert models["history_notes"].is_empty()


def test_without_the_column_stays_count_from_their_start_with_one_note_unless_they_are_to_be_excluded(tmp_path):
    spells = "\n".join(line.rpartition(",")[0] for line in SPELLS.splitlines()[:8])
    models = models_of(tmp_path, spells)
    assert entries(models)["earlier"] == [50, 50]
    assert "in 1 stay(s)" in models["history_notes"]["message"].item()
    assert problems(models_of(tmp_path, spells, unknown_entry="exclude")) == {"earlier": "unknown_entry"}


@pytest.mark.parametrize(
    "spell",
    [
        "start_age,end_age,entered_date\n{},50,51,1999-01-01",
        "start_date,end_date,entered_age\n{},2000-01-01,2001-01-01,49",
    ],
)
def test_an_entry_may_have_another_form_than_its_spell(tmp_path, spell):
    spells = "person_id,from_state,to_state," + spell.format("a,disabled,")
    assert entries(models_of(tmp_path, spells, "person_id,birth_date\na,1950-01-01\n")) == {"a": [49]}
    assert problems(models_of(tmp_path, spells)) == {"a": "no_birth_date"}


def applicants(folder, text, **settings):
    settings = {"clocks": {"time_in_state": IN_DAYS, "policy_year": {"last": 3}}} | settings
    settings["inputs"] = HISTORIES | {"applicants": {"path": "applicants.csv"}}
    header, *rows = text.splitlines()
    write_study(folder, {}, applicants="\n".join([f"person_id,{header}", *(f"{n},{x}" for n, x in enumerate(rows))]))
    return stage(folder, study_of(**settings), "applicants")


def test_applicants_give_their_time_in_state_in_any_form_and_faults_are_named(tmp_path):
    rows = {
        "45,disabled,100,,,,2": 100 / 365.25,
        "45.5,disabled,,45.25,,,1": 0.25,
        "45,disabled,,,2020-01-31,2020-03-01,1": 30 / 365.25,
        "45,disabled,30,44.9,2020-01-31,2020-03-01,1": 30 / 365.25,
        "45,healthy,,,,,1": 0,
        "45,disabled,,,,,1": "the time in state is blank",
        "45,disabled,-1,,,,1": "negative",
        "45,disabled,20000,,,,1": "before birth",
        "45,disabled,,45.2,,,1": "above issue_age",
        "45,disabled,,,2020-03-02,2020-03-01,1": "after issue_date",
        "45,healthy,,,2020-03-02,,1": "no issue_date",
        "45,disabled,60,,2020-01-31,2020-03-01,1": "time_in_state and entered_date disagree",
        "45,healthy,,,,,0": "policy_year is no whole number",
        "45,healthy,,,,,1.5": "policy_year is no whole number",
        "45,healthy,,,,,": "policy_year is blank",
    }
    header = "issue_age,issue_state,time_in_state,entered_age,entered_date,issue_date,policy_year"
    staged = applicants(tmp_path, "\n".join([header, *rows]))
    for expected, years, fault in zip(rows.values(), staged["years_in_state"], staged["clock_fault"], strict=True):
        assert expected in fault if isinstance(expected, str) else (years, fault) == (pytest.approx(expected), None)
    assert staged["issue_policy_year"][:2] == [2, 1]


def test_applicants_months_are_calendar_months(tmp_path):
    text = "issue_age,entered_date,issue_date\n45,2021-01-31,2021-02-28\n45,2021-01-01,2021-04-16\n45,,"
    staged = applicants(tmp_path, text, clocks={"time_in_state": {"unit": "months", "bands": [1]}})
    assert staged["years_in_state"] == pytest.approx([1 / 12, 3.5 / 12, 0])


def test_applicants_clocks_are_read_only_where_the_study_calls_for_them(tmp_path):
    text = "issue_age,issue_state,time_in_state,policy_year,entered_age\n45.5,disabled,-1,0,45"
    product = {"benefits": {"disabled": 1}, "interest": 0, "frequency": "monthly"}
    for terms, years in (({"elimination_months": 3}, None), ({"elimination_days": 90}, 0.5)):
        staged = applicants(tmp_path, text, clocks={}, products={"care": product | terms})
        assert (staged["years_in_state"], staged["issue_policy_year"], staged["clock_fault"]) == (
            [years],
            [None],
            [None],
        )


def test_a_claimant_who_would_pass_for_a_new_one_gets_a_note(tmp_path):
    products = {"care": {"benefits": {"disabled": 1}, "interest": 0, "elimination_months": 12}}
    text = "issue_age,issue_state,time_in_state,entered_age\n45,disabled,365,44"
    unread = applicants(tmp_path, text, clocks={}, products=products)
    assert unread.notes_with("'time_in_state', 'entered_age' is not read")
    assert not applicants(tmp_path, text, products=products).notes_with("is not read")
    assert applicants(tmp_path, "issue_age,time_in_state\n45,20").notes_with("no issue_state")


def test_what_applicants_leave_unsaid_or_say_in_another_unit_is_named(tmp_path):
    assert applicants(tmp_path, "issue_age,issue_state\n45,disabled\n45,healthy").notes_with(
        "1 applicant(s) are priced"
    )
    assert "no issue_date" in applicants(tmp_path, "issue_age,entered_date\n45,2020-01-01").stop
    assert "is not in days" in applicants(tmp_path, "issue_age,time_in_state\n45,3 months").stop


@pytest.mark.parametrize(
    ("counting", "ages"), [("last", [45, 45, 45]), ("nearest", [45, 45, 46]), ("next", [45, 46, 46])]
)
def test_only_an_issue_age_with_a_fraction_is_converted(tmp_path, counting, ages):
    staged = applicants(tmp_path, "issue_age\n45\n45.2\n45.5\n-0.2", clocks={"age": {"birthday": counting}})
    assert staged["issue_age"] == [*ages, -0.2]


def test_an_unknown_entry_matters_where_a_given_basis_reads_time_in_state(tmp_path):
    settings = {"inputs": HISTORIES, "transitions": CARE_GRAPH, "clocks": {"time_in_state": IN_DAYS}, "bases": GIVEN}
    spells = "person_id,from_state,to_state,start_age,end_age,entered_age\na,healthy,,50,51,\nb,disabled,,50,51,\n"
    coefficients = constant_rates(CARE_GRAPH).write_csv() + "disabled,dead,time_in_state,-0.01\n"
    models = Models(tmp_path, settings, people=spells, spells=spells, coefficients=coefficients)
    assert problems(models) == {"b": "unknown_entry"}
