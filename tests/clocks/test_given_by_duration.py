"""Given tables, coefficients and basis files that go by policy year, time in state or another count of age."""

import numpy as np
import polars as pl
import pytest
import yaml
from fairterm.basis.basis import Basis
from fairterm.basis.basis_file import BasisFile
from fairterm.core.clock import POLICY_YEAR
from fairterm.core.errors import InputError
from fairterm.inputs.given import read_given
from fairterm.inputs.tables import Tables

from tests.clocks.timed_lives import CLOCKS, GRAPH, ONSET, RECOVERY, timed_experience, timed_study
from tests.support.builds import study_of
from tests.support.portfolios import OBSERVED, as_people, fit

HEADER = "from_state,to_state,age,Policy Year,time_in_state,rate\n"
SELECT = "healthy,ill,40,1,,0.1\nhealthy,ill,40,2,,0.2\nhealthy,ill,40,,,0.3\n"
TIMED = "ill,healthy,,,0,28\nill,healthy,,,30,9\nill,healthy,,,365,4\n"
TERMS = "from_state,to_state,term,estimate\nhealthy,ill,Intercept,-2\nill,healthy,Intercept,3\n"
BANDS = "".join(f"ill,healthy,C(time_in_state)[T.{band}],{-band / 100}\n" for band in (7, 30, 90, 365))
PERSON = as_people(pl.DataFrame({"issue_age": [40], "x": [2.0]}))


def given(folder, text, kind="rates", source=None, **settings):
    (folder / "table.csv").write_text(text)
    bases = {"b": {"method": "given", kind: {"path": "table.csv"} | (source or {})}}
    read = read_given(timed_study(bases=bases, **settings), "b", Tables(folder), [PERSON], {})
    return Basis.from_json(read.parts[0].model_dump_json()), [note.message for note in read.notes]


def rates(basis, transition, age=40, policy_year=1, time_in_state=0):
    values = np.broadcast_arrays(*map(np.atleast_1d, (age, policy_year, time_in_state)))
    cells = basis.clock.cells(dict(zip(("age", "policy_year", "time_in_state"), values, strict=True)))
    (schedule,) = basis.schedules([transition], PERSON.covariates, cells)
    return schedule(np.arange(len(cells)), np.zeros(len(cells), int)).tolist()


def test_each_row_holds_until_the_next_and_a_blank_year_is_ultimate(tmp_path):
    clocks = CLOCKS | {"policy_year": {"last": 4}}
    basis, notes = given(tmp_path, HEADER + SELECT + TIMED, clocks=clocks)
    assert (basis.timed_states, basis.clock.names, notes) == (["ill"], ["age", "policy_year", "time_in_state"], [])
    assert rates(basis, ONSET, policy_year=[1, 2, 3, 4], time_in_state=90) == [0.1, 0.2, 0.3, 0.3]
    assert rates(basis, RECOVERY, 77, 2, [0, 7, 30, 90, 365]) == [28, 28, 9, 9, 4]
    coarse, _ = given(tmp_path, HEADER + "healthy,ill,40,3,,0.3\nhealthy,ill,40,1,,0.1\n" + TIMED, clocks=clocks)
    assert rates(coarse, ONSET, policy_year=[1, 2, 3, 4]) == [0.1, 0.1, 0.3, 0.3]


def test_any_table_gives_the_rate_of_the_latest_row_that_has_begun(tmp_path):
    random = np.random.default_rng(3)
    for _ in range(5):
        rows = [
            (*transition, x, age, year, band, random.uniform(0, 0.9))
            for transition in (ONSET, RECOVERY)
            for x in (1, 2)
            for year in [1, *(each for each in (2, 3) if random.random() < 0.6)]
            for band in [0, *(each for each in (7, 30, 90, 365) if random.random() < 0.5)]
            for age in (40, 41)
        ]
        names = ["from_state", "to_state", "x", "age", "policy_year", "time_in_state", "rate"]
        table = pl.DataFrame(rows, names, orient="row")
        basis, _ = given(tmp_path, table.sample(fraction=1, shuffle=True, seed=1).write_csv())
        for year, band in ((year, band) for year in (1, 2, 3) for band in (0, 7, 30, 90, 365)):
            own = [row for row in rows if row[:4] == (*RECOVERY, 2, 41) and row[4] <= year]
            expected = [row for row in own if row[4] == own[-1][4] and row[5] <= band][-1][6]
            assert rates(basis, RECOVERY, 41, year, band) == pytest.approx([expected])


def test_only_a_table_by_duration_may_lack_ages(tmp_path):
    basis, _ = given(tmp_path, "from_state,to_state,time_in_state,rate\nhealthy,ill,,0.1\nill,healthy,0,5\n")
    assert rates(basis, ONSET, [0, 150]) == [0.1, 0.1] and basis.clock.names == ["age"] and not basis.timed_states
    with pytest.raises(InputError, match="has no column 'age'"):
        given(tmp_path, "from_state,to_state,rate\nhealthy,ill,0.1\nill,healthy,5\n")
    with pytest.raises(InputError, match="row 3: '' in column 'age' is missing"):
        given(tmp_path, "from_state,to_state,age,rate\nhealthy,ill,40,0.1\nill,healthy,,5\n")


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (
            SELECT + TIMED.replace(",30,", ",14,"),
            r"row 6: '14' .* `clocks.time_in_state.bands` to \[7, 14, 30, 90, 365",
        ),
        (SELECT + TIMED.replace(",0,", ",7,"), "row 5: '7' .* no rates from 0"),
        (SELECT + TIMED.replace(",365,", ",,"), "row 7: '' in column 'time_in_state' is missing"),
        (SELECT + TIMED.replace(",30,", ",30 weeks,"), "is not in days"),
        (SELECT + TIMED.replace(",,,365", ",40,,365"), "row 5: '' in column 'age' is missing"),
        (SELECT + TIMED + "ill,healthy,,,30,1\n", "row 8 repeats ill -> healthy from policy_year 1 from time_in_state"),
        (SELECT.replace(",1,", ",0,") + TIMED, "row 2: '0' .* counts durations from 0"),
        (SELECT.replace(",1,", ",3,") + TIMED, "no rates for policy year 1"),
        (SELECT.replace(",2,", ",3,") + TIMED, "row 4: .* Set `clocks.policy_year.last` to 4"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, rows, said):
    with pytest.raises(InputError, match=said):
        given(tmp_path, HEADER + rows)


def test_without_the_clock_such_a_column_selects_by_a_covariate(tmp_path):
    text = "from_state,to_state,age,policy_year,rate\nhealthy,ill,40,1,0.1\nill,healthy,40,1,5\n"
    assert given(tmp_path, text, clocks={})[0].variables == ["policy_year"]


def test_short_durations_may_have_high_rates_but_a_table_per_thousand_is_still_stopped(tmp_path):
    def claims(early_deaths, late_deaths):
        rows = TIMED + f"ill,dead,,,0,{early_deaths}\nill,dead,,,7,{late_deaths}\n"
        return given(tmp_path, HEADER + rows, transitions={"ill": ["healthy", "dead"]}, rates={})

    assert claims(3, 0.02)[1] == []
    with pytest.raises(InputError, match="too high for a rate of ill -> dead"):
        claims(30, 20)


def test_a_select_curve_need_reach_only_the_ages_at_which_it_is_used(tmp_path):
    spans = {1: range(20, 71), 2: range(21, 72), "": range(22, 101)}
    rows = "".join(f"healthy,ill,{age},{year},,0.1\n" for year, ages in spans.items() for age in ages)
    basis, _ = given(tmp_path, HEADER + rows + TIMED)
    people = as_people(pl.DataFrame({"issue_age": [20, 70, 71, 19, 80]})).covariates
    people = people.with_columns({POLICY_YEAR.at_issue: np.array([1.0, 1, 1, 1, 9])})
    assert basis.observed_ages(people).tolist() == [[0, 100], [0, 100], [0, 70], [22, 100], [0, 100]]


@pytest.mark.parametrize("study", ["last", "nearest", "next"])
@pytest.mark.parametrize("table", ["last", "nearest", "next"])
def test_ages_are_converted_to_the_studys_count(tmp_path, table, study):
    """A force that is linear in exact age has its mean in the middle of each year of age."""
    middle = {"last": 0.5, "nearest": 0, "next": -0.5}
    rows = [
        f"healthy,ill,{age},{year},,{year * (age + middle[table]) / 1000}\n" for age in range(30, 41) for year in (1, 2)
    ]
    clocks = CLOCKS | {"age": {"birthday": study}}
    basis, notes = given(tmp_path, HEADER + "".join(rows) + TIMED, source={"birthday": table}, clocks=clocks)
    exact = np.arange(28, 43) + middle[study]
    covered = (exact >= 30 + middle[table]) & (exact <= 40 + middle[table])
    assert rates(basis, ONSET, range(28, 43), 2) == pytest.approx(np.where(covered, exact / 500, np.nan), nan_ok=True)
    assert rates(basis, RECOVERY, [0, 150]) == [28, 28] and bool(notes) == (table != study)


def test_conversion_keeps_the_first_year_of_life_and_needs_neighbouring_ages(tmp_path):
    settings = {"source": {"birthday": "last"}, "clocks": CLOCKS | {"age": {"birthday": "nearest"}}}
    basis, _ = given(tmp_path, HEADER + "healthy,ill,0,,,0.4\nhealthy,ill,1,,,0.2\n" + TIMED, **settings)
    assert rates(basis, ONSET, [0, 1]) == pytest.approx([0.4, 0.3])
    with pytest.raises(InputError, match="without two neighbouring ages"):
        given(tmp_path, HEADER + SELECT + TIMED, **settings)


def test_coefficients_may_read_the_axes(tmp_path):
    text = TERMS + BANDS + "healthy,ill,x:Policy Year,0.1\n"
    basis, _ = given(tmp_path, text, "coefficients")
    assert (basis.timed_states, basis.variables) == (["ill"], ["x"])
    assert rates(basis, ONSET, policy_year=[1, 3]) == pytest.approx(np.exp([-1.8, -1.4]))
    assert rates(basis, RECOVERY, time_in_state=[0, 30]) == pytest.approx(np.exp([3, 2.7]))
    with pytest.raises(InputError, match="has the level '14'"):
        given(tmp_path, text.replace("T.7", "T.14"), "coefficients")
    with pytest.raises(InputError, match="no coefficient for '7'"):
        given(tmp_path, text.replace("T.7", "T.0"), "coefficients")
    with pytest.raises(InputError, match="no coefficient for '30', '90', '365' in healthy -> ill"):
        given(tmp_path, text + "healthy,ill,C(time_in_state)[T.7],1\n", "coefficients")


def test_observations_cannot_check_a_table_by_time_in_state(tmp_path):
    (note,) = given(tmp_path, HEADER + SELECT + TIMED, inputs=OBSERVED)[1]
    assert "no actual against expected" in note


def test_a_published_basis_counts_age_last_birthday():
    with pytest.raises(InputError, match=r"bases.b: .* \{age: \{birthday: last\}\}"):
        study_of(
            clocks={"age": {"birthday": "next"}}, bases={"b": {"method": "given", "published": "three_state_static"}}
        )


def test_a_basis_file_says_which_clocks_it_needs(tmp_path):
    study = timed_study(clocks=CLOCKS | {"age": {"birthday": "nearest"}})
    file = BasisFile(
        fairterm_version="", parts=[fit(study, timed_experience(study))["unaware"]], categories=[], adjustments={}
    )
    (tmp_path / "b.json").write_text(file.model_dump_json())

    def imported(**settings):
        study = study_of(transitions=GRAPH, bases={"b": {"method": "given", "file": "b.json"}}, **settings)
        read = read_given(study, "b", Tables(tmp_path), [], {})
        return read.parts[0].timed_states, read.parts[0].can_meet(timed_experience(study)), read.notes

    with pytest.raises(InputError, match=r"reads policy_year and time_in_state.* counts age nearest") as refusal:
        imported()
    clocks = yaml.safe_load(str(refusal.value).split(" Set ")[1].removesuffix("."))["clocks"]
    assert imported(clocks=clocks) == (["ill"], True, [])
    *_, can_meet, (note,) = imported(clocks=clocks | {"time_in_state": {"unit": "days", "bands": [30]}})
    assert not can_meet and "no actual against expected" in note.message and "[7, 30, 90, 365]" in note.message
