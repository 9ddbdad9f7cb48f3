"""Given tables as they are published: probabilities, bands of ages, select periods and several files."""

import numpy as np
import pytest
from fairterm.core.errors import InputError
from pytest import approx

from tests.support.standard_tables import Table

QX = "age,qx\n95,0.2\n96,0.25\n97,0.3\n98,0.4\n99,0.6\n100,1"
ANNUITY = {"benefits": {"alive": 1000}, "interest": 0}
LAPSING = {"alive": ["dead", "lapsed"]}
CARE = {"healthy": ["disabled", "dead"], "disabled": ["dead"]}
SELECT = {"policy_year": {"last": 3}}
CHANCES = {"holds": "probabilities"}


@pytest.mark.parametrize(
    ("text", "source"),
    [
        (QX, {}),
        (QX, {"columns": {"rate": "qx"}} | CHANCES),
        (
            "x;1000 q\n95;200\n96;250\n97;300\n98;400\n99;600\n100;1000",
            {"columns": {"age": "x", "qx": "1000 q"}, "per": 1000},
        ),
        (
            "Age,lx,dx,qx,mx,Lx,ex\n"
            + "\n".join(f"{row[: -len(q)]}9,9,{q},9,9,9" for row in QX.split()[1:] for q in [row.split(",")[1]]),
            {},
        ),
    ],
)
def test_a_life_table_prices_by_its_probabilities_and_closes_at_1(tmp_path, text, source):
    table = Table(tmp_path, text, source)
    assert table.premiums(ANNUITY, issue_age=[95]) == approx([1000 * (1 + 0.8 + 0.6 + 0.42 + 0.252 + 0.1008)])
    assert table.premiums({"death_benefit": 1, "interest": 0}, issue_age=[95, 100]) == approx([1, 1])
    assert not table.notes


@pytest.mark.parametrize(
    ("text", "source"), [(QX[:-6], {"columns": {"rate": "qx"}}), (QX.replace("qx", "rate"), {})], ids=["name", "end"]
)
def test_probabilities_are_not_taken_for_rates_in_silence(tmp_path, text, source):
    table = Table(tmp_path, text, source)
    assert "Set `holds`" in table.notes["may_be_probabilities"] and table.forces([95]) == approx([0.2])
    assert not Table(tmp_path, text, source | {"holds": "rates"}).notes


def test_a_table_that_is_divided_twice_is_noted(tmp_path):
    assert "low_rates" in Table(tmp_path, "age,qx\n79,0.05\n80,0.06", {"per": 1000}).notes


def test_a_life_table_is_of_deaths_from_the_states_that_are_named(tmp_path):
    files = [{"path": "life.csv", "from_state": ["Healthy", "disabled"]}, {"path": "onset.csv", "to_state": "disabled"}]
    texts = {"life": QX, "onset": "age,rate\n95,0.1"}
    files[0]["decrements"] = "independent"
    table = Table(tmp_path, texts, {"files": files}, transitions=CARE)
    assert [table.chances([95], (state, "dead"))[0] for state in CARE] == approx([0.2, 0.2])
    assert table.forces([95], ("healthy", "disabled")) == approx([0.1]) and "deaths_assumed" in table.notes


@pytest.mark.parametrize("seed", range(5))
def test_dependent_probabilities_are_the_chances_of_each_exit(tmp_path, seed):
    dead, lapsed, _ = np.random.default_rng(seed).dirichlet([1, 1, 2])
    text, source = f"age,dead,lapsed\n60,{dead},{lapsed}\n61,0.25,0.75", {"across": "to_state"} | CHANCES
    cover = {"death_benefit": 1, "interest": 0}
    table = Table(tmp_path, text, source | {"decrements": "dependent"}, transitions=LAPSING)
    assert table.premiums(cover | {"term": 1}, issue_age=[60]) == approx([dead])
    assert table.premiums(cover, issue_age=[60]) == approx([dead + (1 - dead - lapsed) / 4])
    table = Table(tmp_path, text, source | {"decrements": "independent"}, transitions=LAPSING)
    assert table.premiums(ANNUITY | {"term": 2}, issue_age=[60]) == approx([1000 * (1 + (1 - dead) * (1 - lapsed))])


def test_a_probability_may_be_for_less_than_a_year(tmp_path):
    assert Table(tmp_path, "age,qx\n60,0.01", {"period": "month"}).chances([60]) == approx([1 - 0.99**12])
    text = "time_in_state,period,probability\n0,Week,0.2\n28,months,0.1"
    clocks = {"time_in_state": {"unit": "days", "bands": [28]}}
    table = Table(tmp_path, text, {"period": "by_row"}, transitions={"ill": ["well"]}, clocks=clocks)
    forces = table.forces([40, 40], time_in_state=[0, 28])
    assert np.exp(-forces * [7 / 365.25, 1 / 12]) == approx([0.8, 0.9])


@pytest.mark.parametrize(
    "text",
    [
        "age,rate\n<60,0.01\n60-64,0.02\n65 to 69,0.03\n70+,0.04",
        "age,rate\nUnder 60,0.01\n60\N{EN DASH}65,0.02\n65-70,0.03\n70 and over,0.04",
        "age_from,age_to,rate\n0,59,0.01\n60,64,0.02\n65,69,0.03\n70,,0.04",
        "age_from,age_to,rate\n70,121,0.04\n0,60,0.01\n60,65,0.02\n65,70,0.03",
    ],
)
def test_a_value_holds_over_its_band(tmp_path, text):
    table = Table(tmp_path, text)
    assert table.forces([0, 59, 60, 64, 65, 69, 70, 120]) == approx(np.repeat([0.01, 0.02, 0.03, 0.04], 2))
    assert "bands_held" in table.notes and not Table(tmp_path, text, {"between_ages": "hold"}).notes


@pytest.mark.parametrize(
    ("between", "expected"),
    [
        ("hold", [np.nan, 1, 1, 1, 32, 32, np.nan]),
        ("nearest", [1, 1, 1, 32, 32, np.nan, np.nan]),
        ("interpolate", [np.nan, 1, 4, 8, 32, np.nan, np.nan]),
    ],
)
def test_the_study_says_what_lies_between_ages(tmp_path, between, expected):
    table = Table(tmp_path, "age,rate\n60,1\n65,32", {"between_ages": between, "per": 1000})
    assert 1000 * table.forces([58, 60, 62, 63, 65, 69, 70]) == approx(expected, nan_ok=True)


def test_bands_are_interpolated_between_their_middles(tmp_path):
    source = {"between_ages": "interpolate", "period": "year"}
    table = Table(tmp_path, "age,qx\n50-54,0\n55-59,0.001\n60+,0.032", source)
    assert 1000 * table.chances([50, 53, 57, 58, 62, 99]) == approx([0, 0.2, 1, 2, 32, 32])


def test_skipped_ages_are_not_held(tmp_path):
    table = Table(tmp_path, "age,rate\n60,0.01\n65,0.02")
    assert "skips age 61" in table.notes["ages_skipped"]
    with pytest.raises(InputError, match=r"only beyond its ends.*between_ages"):
        table.premiums(ANNUITY | {"closure": "hold"}, issue_age=[60])


def test_an_abridged_table_keeps_its_survivors(tmp_path):
    table = Table(tmp_path, "age,nqx\n0,0.1\n1,0.05\n5,0.02\n10,1", {"period": "age_band"})
    assert np.exp(-table.forces(range(10)).cumsum())[[0, 4, 9]] == approx(np.cumprod([0.9, 0.95, 0.98]))
    assert np.isnan(table.forces([10])) and "from age 10" in table.notes["open_band"]


BY_ISSUE_AGE = "Issue age,1,2,Ult.\n40,1,2,5\n41,3,4,6"
LONG = "issue_age,duration,qx\n40,0,1\n40,1,2\n41,0,3\n41,1,4\n40,ultimate,5\n41,,6"


@pytest.mark.parametrize(
    ("text", "source"),
    [
        (BY_ISSUE_AGE, {}),
        (BY_ISSUE_AGE.replace("Issue age", "age"), {"select_by": "issue_age"}),
        (
            "Title,,,,\nIss. Age,1,2,Ult.,Att. Age\n40,1,2,5,42\n41,3,4,,\n,,,6,43",
            {"columns": {"issue_age": "Iss. Age", "age": "Att. Age"}},
        ),
        ("age,Duration 0,Duration 1,Durations 2+\n40,1,,\n41,3,2,\n42,,4,5\n43,,,6", {"select_by": "attained_age"}),
        (LONG, {}),
        ("issue_age,policy_year,age,rate\n40,1,40,1\n40,2,41,2\n41,1,41,3\n41,2,42,4\n,,42,5\n,,43,6", {}),
    ],
)
def test_a_select_table_is_read_in_each_published_layout(tmp_path, text, source):
    table = Table(tmp_path, text, source | CHANCES | {"per": 100}, clocks=SELECT)
    survivors = np.cumprod([[1, 0.99, 0.98, 0.95], [1, 0.97, 0.96, 0.94]], axis=1).sum(axis=1)
    assert table.premiums(ANNUITY | {"max_age": 43}, issue_age=[40]) == approx([1000 * survivors[0]])
    assert table.premiums(ANNUITY | {"max_age": 44}, issue_age=[41]) == approx([1000 * survivors[1]])


def test_issue_ages_in_bands_move_with_the_policy_year(tmp_path):
    text = "issue_age,sex,1,2\n40-44,f,0.01,0.02\n45-49,f,0.03,0.04"
    table = Table(tmp_path, text, CHANCES | {"period": "year"}, clocks=SELECT)
    assert table.chances([45, 45, 46], None, {"sex": "F"}, policy_year=[1, 2, 2]) == approx([0.03, 0.02, 0.04])
    assert "no_ultimate_rates" in table.notes


def test_a_duration_that_does_not_move_is_noted(tmp_path):
    assert "fixed_duration" in Table(tmp_path, "age,policy_year,rate\n40,1,0.01\n40,2,0.02").notes


def test_a_wide_table_has_a_column_for_each_level(tmp_path):
    source = {"across": "sex", "values": {"sex": {"Men": "m", "Women": "f"}}} | CHANCES
    table = Table(tmp_path, "age,Men,Women\n60,0.02,0.01", source)
    assert [table.chances([60], None, {"sex": sex})[0] for sex in "mf"] == approx([0.02, 0.01]) and not table.notes


def test_a_file_holds_for_every_level_that_it_does_not_name(tmp_path):
    texts = {"m": "age,qx\n60,20", "f": "age,qx\n60,10", "lapse": "age,Channel,rate\n60,web,0.3\n60,agent,0.1"}
    files = [{"path": f"{sex}.csv", "where": {"Sex" if sex == "f" else "sex": sex}} for sex in "mf"]
    files.append({"path": "lapse.csv", "to_state": "lapsed", "per": 1, "decrements": None})
    files = [each | {"decrements": "independent"} for each in files[:2]] + files[2:]
    table = Table(tmp_path, texts, {"files": files, "per": 1000}, transitions=LAPSING)
    person = {"sex": "f", "Channel": "web"}
    assert table.basis.variables == list(person)
    assert table.chances([60], None, person) == approx([0.01])
    assert table.forces([60], ("alive", "lapsed"), person) == approx([0.3])


TWO_EXITS = "age,dead,lapsed\n60,0.6,0.5"
EXITS = {"across": "to_state"} | CHANCES


@pytest.mark.parametrize(
    ("text", "source", "settings", "message"),
    [
        ("age,qx\n60,12", {}, {}, r"row 2: '12' in column 'qx' is not a probability.*`per`"),
        (QX, {}, {"transitions": CARE}, "do not settle which it is for. Set `from_state` and `to_state`"),
        ("age,rate\n60,0.1", {}, {"transitions": LAPSING}, "do not settle"),
        (QX, {"to_state": "ded"}, {}, "'ded' is not one of the states"),
        (TWO_EXITS, EXITS, {"transitions": LAPSING}, "Set `decrements`"),
        (TWO_EXITS, EXITS | {"decrements": "dependent"}, {"transitions": LAPSING}, "sum to more than 1"),
        (QX, {"decrements": "dependent"}, {"transitions": LAPSING}, "no row for 'alive -> lapsed' beside it"),
        (TWO_EXITS, {"across": "to_state"}, {"transitions": LAPSING}, "Set `holds`"),
        ("age,qx\n60,0.1\n65,0.2", {}, {}, "skips age 61.*Set `period`"),
        ("age,qx\n60-64,0.1", {}, {}, "band 60 to 64.*Set `period`"),
        ("age,qx\n60,0.1\n65,0.2", {"period": "year"}, {}, "skips age 61. Set `between_ages`"),
        ("age,rate\n60-64,0.1\n63-69,0.2", {}, {}, "row 3 repeats alive -> dead at age 63"),
        ("age,rate\n64-60,0.1", {}, {}, "ends before it begins"),
        ("age,rate\n60-64,0.1\nold,0.2", {}, {}, "row 3: 'old' in column 'age' is not a number"),
        (LONG, {"per": 100}, {}, r"Set clocks: \{policy_year: \{last: 3\}\}"),
        (LONG, {"per": 100}, {"clocks": {"policy_year": {"last": 2}}}, "Set `clocks.policy_year.last` to 3"),
        (BY_ISSUE_AGE, {"per": 100}, {"clocks": SELECT}, "Set `holds`"),
        ("age,1,2\n40,0.1,0.2", CHANCES, {"clocks": SELECT}, "Set `select_by`"),
        ("issue_age,1,3\n40,0.1,0.2", CHANCES, {"clocks": SELECT}, "policy year that the table skips"),
        ("issue_age,1,2\n40,0.1,x", CHANCES, {"clocks": SELECT}, "column '2' row 2: 'x'"),
        ("issue_age,duration,age,qx\n40,1,41,0.1", {}, {"clocks": SELECT}, "is not the issue age plus"),
        ("issue_age,qx\n40,0.1", {}, {}, "no `duration` or `policy_year`"),
        (QX, {"files": [{"path": "table.csv"}] * 2}, {}, "Tell them apart with `where`"),
        (QX, {"where": {"age": "60"}}, {}, "`where` cannot name a clock"),
    ],
)
def test_what_could_mean_two_things_is_refused_with_its_key(tmp_path, text, source, settings, message):
    with pytest.raises(InputError, match=message):
        Table(tmp_path, text, source, **settings)


def test_headings_in_actuarial_notation_can_be_mapped(tmp_path):
    text = "x,q[x],q[x]+1,qx+2\n40,0.01,0.02,0.05"
    with pytest.raises(InputError, match=r"no column 'rate'.*`qx`.*`across`"):
        Table(tmp_path, text, clocks=SELECT)
    columns = {"issue_age": "x", "1": "q[x]", "2": "q[x]+1", "ultimate": "qx+2"}
    table = Table(tmp_path, text, {"columns": columns, "across": "policy_year"} | CHANCES, clocks=SELECT)
    assert table.chances([40, 41, 42], policy_year=[1, 2, 3]) == approx([0.01, 0.02, 0.05])


def test_an_open_band_that_closes_a_table_is_noted(tmp_path):
    assert "age 85" in Table(tmp_path, "age,qx\n84,0.1\n85+,1").notes["open_band"]


def test_a_select_period_from_a_later_state_is_noted(tmp_path):
    source = {"files": [{"path": "life.csv", "from_state": "disabled", "per": 100}, {"path": "rest.csv"}]}
    rest = "from_state,to_state,age,rate\nhealthy,dead,40,0.1\nhealthy,disabled,40,0.1"
    table = Table(tmp_path, {"life": LONG, "rest": rest}, source, transitions=CARE, clocks=SELECT)
    assert "'disabled'" in table.notes["durations_as_policy_years"]


def test_a_life_table_is_not_taken_for_the_only_other_move(tmp_path):
    with pytest.raises(InputError, match="Set `to_state`"):
        Table(tmp_path, QX, {"from_state": "healthy"}, transitions={"healthy": ["ill"], "ill": ["dead"]})


def test_dependent_probabilities_are_of_one_state(tmp_path):
    with pytest.raises(InputError, match="one `from_state`"):
        Table(tmp_path, QX, {"from_state": ["disabled", "healthy"], "decrements": "dependent"}, transitions=CARE)
