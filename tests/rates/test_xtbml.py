"""The Society of Actuaries' files, against published premiums and against pymort's reader."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from fairterm.core.errors import InputError
from pymort import MortXML
from pytest import approx

from tests.support.standard_tables import Table, xtbml

VBT, VBT_WOMEN = 3265, 3266
CLOCKS = {"age": {"birthday": "nearest"}, "policy_year": {"last": 26}}
TERM = {"death_benefit": 1e6, "term": 10, "interest": 0.04}
LAST = {"birthday": "last"}


def published(number):
    with warnings.catch_warnings(action="ignore"):
        file = MortXML(Path(xtbml(number)).read_text(encoding="utf-8-sig"))
    return [table.Values["vals"] for table in file.Tables]


def test_the_2015_vbt_gives_the_published_premiums(tmp_path):
    table = Table(tmp_path, None, {"path": xtbml(VBT)}, clocks=CLOCKS)
    assert table.premiums(TERM, issue_age=[45, 65]) == approx([7338.18, 48184.81], abs=0.005) and not table.notes
    ultimate = Table(tmp_path, None, {"path": xtbml(VBT), "sub_table": 2}, clocks={"age": CLOCKS["age"]})
    assert ultimate.premiums(TERM, issue_age=[45]) == approx([2.13 * 7338.18], rel=0.003)


def test_each_class_has_its_file_and_passes_from_select_to_ultimate(tmp_path):
    numbers = {"m": VBT, "f": VBT_WOMEN}
    files = [{"path": xtbml(number), "where": {"sex": sex}} for sex, number in numbers.items()]
    found = Table(tmp_path, None, {"files": files}, clocks=CLOCKS).premiums(
        {"benefits": {"alive": 1}, "interest": 0}, issue_age=50, sex=list(numbers)
    )
    chances = [np.append(select[50], ultimate.loc[75:109]) for select, ultimate in map(published, numbers.values())]
    assert found == approx([1 + np.cumprod(1 - each).sum() for each in chances])


@pytest.mark.parametrize(
    ("number", "source", "birthday"),
    [
        (1041, {}, "last"),
        (1447, {}, "last"),
        (2319, {}, "last"),
        (2362, LAST | {"select_by": "attained_age"}, "last"),
    ],
    ids=["misspelt axis", "durations from 0", "exact age", "attained age"],
)
def test_select_rates_are_where_the_file_has_them(tmp_path, number, source, birthday):
    table = Table(tmp_path, None, {"path": xtbml(number)} | source, clocks=CLOCKS | {"age": {"birthday": birthday}})
    select, ultimate = published(number)
    years = np.arange(1, len(select[60]) + 1)
    ages = 60 + (years - 1) * ("select_by" not in source)
    assert table.chances(ages, policy_year=years) == approx(select[60].to_numpy())
    assert table.chances([90], policy_year=len(years) + 1) == approx([ultimate[90]])


def test_a_table_is_converted_only_when_the_study_says_so(tmp_path):
    clocks = {"policy_year": {"last": 26}}
    with pytest.raises(InputError, match=r"counts age nearest birthday.*birthday: nearest"):
        Table(tmp_path, None, {"path": xtbml(VBT)}, clocks=clocks)
    table = Table(tmp_path, None, {"path": xtbml(VBT), "birthday": "nearest"}, clocks=clocks)
    select = published(VBT)[0]
    assert table.chances([65], policy_year=1) == approx([1 - np.sqrt((1 - select[65, 1]) * (1 - select[66, 1]))])


def test_each_transition_has_its_file(tmp_path):
    files = [{"path": xtbml(VBT)}, {"path": xtbml(750)}]
    source, graph = {"files": files, "decrements": "independent"}, {"alive": ["dead", "lapsed"]}
    table = Table(tmp_path, None, source, clocks=CLOCKS, transitions=graph)
    assert table.chances([20, 80], ("alive", "lapsed"), policy_year=[1, 2]) == approx(
        published(750)[0].iloc[:2].tolist()
    )


@pytest.mark.parametrize(
    ("number", "source", "clocks", "message"),
    [
        (VBT, {}, {"age": CLOCKS["age"]}, r"Set clocks: \{policy_year: \{last: 26\}\}"),
        (VBT, {}, CLOCKS | {"policy_year": {"last": 25}}, "Set `clocks.policy_year.last` to 26"),
        (VBT, LAST, CLOCKS, "but its `birthday` says last"),
        (VBT, {"sub_table": 3}, CLOCKS, "no such `sub_table`"),
        (637, {}, {}, "does not say how it counts age"),
        (3125, LAST, {}, "Employee.*Healthy Annuitant.*Choose one with `sub_table`"),
        (2965, LAST, {}, "Set `period` to year or age_band"),
        (2362, LAST, CLOCKS, "set `select_by`"),
        (3601, {}, CLOCKS, "ultimate rates by issue age"),
        (750, {}, CLOCKS, "Set `from_state` and `to_state`"),
        (1230, LAST, {}, "Set `holds`"),
        (1159, {}, {}, "goes by month and week and year"),
        (924, {}, {}, "holds an improvement scale"),
        (3139, {}, {}, "holds factors"),
        (2718, {}, {}, "numbers of survivors"),
        (1501, {}, {}, "goes by calendar year"),
    ],
)
def test_a_file_that_needs_a_key_or_holds_no_rates_is_refused(tmp_path, number, source, clocks, message):
    with pytest.raises(InputError, match=message):
        Table(tmp_path, None, {"path": xtbml(number)} | source, clocks=clocks)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<XTbML>", '<!DOCTYPE XTbML [<!ENTITY a "b">]><XTbML>', "has a DOCTYPE"),
        ("</XTbML>", "", "cannot be read as XML: no element found"),
        ("XTbML>", "html>", "holds no XTbML table"),
        ('<Y t="1">0.00069', '<Y t="one">0.00069', "line 40: t='one' is no age"),
        ('<Y t="1">0.00069', '<Y t="1">low', "row 40: 'low'"),
        ("<ScalingFactor>0", "<ScalingFactor>3", "set `per`"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, old, new, message):
    (tmp_path / "t.xml").write_bytes(Path(xtbml(VBT)).read_bytes().replace(old.encode(), new.encode()))
    with pytest.raises(InputError, match=message):
        Table(tmp_path, None, {"path": "t.xml"}, clocks=CLOCKS)


def test_a_table_of_mortality_is_not_read_as_rates_in_silence(tmp_path):
    table = Table(tmp_path, None, {"path": xtbml(637), "holds": "rates"} | LAST)
    assert "may_be_probabilities" in table.notes


def test_chosen_sub_tables_continue_each_other(tmp_path):
    table = Table(tmp_path, None, {"path": xtbml(3039), "sub_table": [1, 2], "period": "age_band"} | LAST)
    infants, others = published(3039)
    assert np.exp(-table.forces(range(10)).sum()) == approx((1 - infants[0]) * (1 - infants[1]) * (1 - others[5]))
