"""Files of cells as they are published: their bands, units, totals and faults."""

import polars as pl
import pytest
from fairterm.core.errors import InputError
from fairterm.inputs.verdict import Report

from tests.support.builds import CARE_GRAPH, study_of
from tests.support.models import Models

HEADER = "age,exposure,events"


def read(folder, *lines, settings=None, **source):
    study = {"inputs": {"cells": {"path": "cells.csv"} | source}, "transitions": {"alive": ["dead"]}}
    return Models(folder, study | (settings or {}), cells="\n".join(lines))


def rows(models, *columns):
    assert messages(models) == []
    return models["included_cells"].select(columns).rows()


def messages(models, action="stopped"):
    found = [models["file_findings"], models["cell_problems"]]
    return [message for each in found for message in each.filter(action=action)["message"]]


def at_ages(*ages):
    return [HEADER, *(f'"{age}",100,4' for age in ages)]


@pytest.mark.parametrize(
    ("ages", "source", "means"),
    [
        (["0", "1-4", "5 to 9", "Y10-14", "15\N{EN DASH}24 years"], {}, [0, 2.5, 7, 12, 19.5]),
        (["<1", "1 to under 5", "[5,10)", "(10,15]", "[16,20]"], {}, [0, 2.5, 7, 12, 18]),
        (["40-45", "45-50"], {}, [42, 47]),
        ([0, 1, 5, 10], {"bands": {"age": "start"}}, [0, 2.5, 7, 12]),
        ([42.5, 47.5], {"bands": {"age": "middle"}}, [42, 47]),
        ([42, 47], {"bands": {"age": "middle"}}, [42, 47]),
        ([40, 50], {"bands": {"age": "middle"}}, [39.5, 49.5]),
        ([40, 45], {"bands": {"age": "single"}}, [40, 45]),
        (["80-84", "85+"], {"values": {"age": {"85+": "85-92"}}}, [82, 88.5]),
    ],
)
def test_a_band_lies_at_the_mean_of_its_whole_ages(tmp_path, ages, source, means):
    cells = read(tmp_path, *at_ages(*ages), **source)["included_cells"].group_by("cell_index", maintain_order=True)
    found = cells.agg(pl.col("exposure", "events").sum(), mean=pl.col("age").dot("exposure") / 100)
    assert found.drop("cell_index").rows() == [(100, 4, mean) for mean in means]


def test_exact_ages_are_counted_by_the_studys_birthday(tmp_path):
    models = read(tmp_path, *at_ages("[40,45)", "50-54"), settings={"clocks": {"age": {"birthday": "next"}}})
    assert rows(models, "age") == [(43,), (52,)]


def test_a_band_of_years_is_shared_like_one_of_ages(tmp_path):
    models = read(tmp_path, f"year,{HEADER}", "1990-93,40-41,100,4", settings={"experience": {"by_year": True}})
    assert rows(models, "year", "age", "exposure") == [(year, age, 25) for year in (1991, 1992) for age in (40, 41)]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (at_ages(40, 45, 50), ["row 2", "bands: {age: start}"]),
        (at_ages(0, 1, 5, 10, 15, 20), ["bands: {age: start}"]),
        (at_ages(40.5, 41.5), ["`middle`"]),
        (at_ages("80-84", "85+"), ["row 3", "open band", "leave_out"]),
        (at_ages("under 25", "25-29"), ["row 2", "20-24"]),
        (at_ages(40, "forty-one"), ["row 3", "neither a number nor a band"]),
        (at_ages("40-44", "45-49", "40-49"), ["overlaps"]),
        (at_ages("40-44", "44-49", "50-54"), ["row 3", "overlaps"]),
        ([HEADER, "40,100,1", "41,-1,1"], ["cells.csv row 3", "negative"]),
        ([HEADER, "40,100,1", "41,100,"], ["row 3", "events are missing"]),
        ([HEADER, "40,100,1", "41,100,<5"], ["row 3", "not a number"]),
        ([HEADER, "40,100,1", "41,,1"], ["50.0% of the exposure or events", "max_excluded"]),
        ([HEADER, "40,0,0"], ["no row with exposure"]),
        ([f"sex,{HEADER}", "F,40,1,0", "M,40,1,1", "Both,40,2,1"], ["row 4", "leave_out: {sex: Both}"]),
    ],
)
def test_what_could_be_a_wrong_price_stops_the_build(tmp_path, lines, words):
    message = messages(read(tmp_path, *lines))[0]
    assert all(word in message for word in words), message


def test_totals_are_left_out_and_every_row_is_accounted_for(tmp_path):
    lines = ["F,Total,40,100,1", "F,Partial,40,100,1", "M,Total,40,50,", "Both,Total,40,150,1", "F,Total,All ages,9,9"]
    lines += ["Total,,,250,2", "F,Total,41,0,0", "F,Total,42,0,1", "F,Total,,1,0", "F,Total,85+,5,5"]
    leave_out = {"sex": ["Both", "total"], "cover": [], "age": "85+"}
    source = {"leave_out": leave_out, "values": {"events": {"": "0"}}}
    models = read(tmp_path, f"sex,cover,{HEADER}", *lines, **source)
    assert rows(models, "age", "exposure", "events") == [(40, 250, 2), (42, 0, 1)]
    problems = models["cell_problems"].sort("file_row", "problem").select("file_row", "problem").rows()
    assert problems == [
        (None, "cells_added_up"),
        (None, "empty_cell"),
        *[(row, "total_or_listed") for row in (5, 6, 7)],
        (9, "no_exposure"),
        (10, "missing_time"),
        (11, "total_or_listed"),
    ]
    assert models["input_rows"].select("input", "rows_in", "rows_used", "rows_excluded").rows() == [("cells", 10, 4, 6)]


def test_a_total_in_place_of_the_age_needs_no_key(tmp_path):
    models = read(tmp_path, f"sex,{HEADER}", "F,40,10,1", "F,Total,10,1", "Total,,10,1")
    assert rows(models, "exposure") == [(10,)]


def test_columns_are_derived_once_the_totals_are_out(tmp_path):
    columns = {"age": "issue_age + duration - 1", "exposure": "thousands * 1000"}
    models = read(tmp_path, "issue_age,duration,thousands,events", "40,3,1.5,2", "40,All,1.5,2", columns=columns)
    assert rows(models, "age", "exposure") == [(42, 1500)]


def test_too_many_exclusions_are_refused_with_their_rows(tmp_path):
    models = read(tmp_path, f"x,{HEADER}", "1,40,90,5", "2,41,90,5", ",41,90,5", settings={"rates": {"formula": "x"}})
    refusal = Report.load(models.relation("input_problems"), models.relation("input_rows")).refusal()
    assert "33.3%" in refusal and "cells.csv row 4 (no x)" in refusal


@pytest.mark.parametrize(
    ("lines", "word"),
    [
        ([f"sex,{HEADER}", "F,40,10,1", "M,40,30,2", ",40,40,3"], '"unknown" has the exposure and events of all'),
        ([f"sex,{HEADER}", "F,40,1.5,12"], "in thousands"),
        ([f"sex,{HEADER}", "F,40,10,1", "F,40,10,1"], "1 of them also repeat"),
    ],
)
def test_what_is_only_suspect_is_noted(tmp_path, lines, word):
    models = read(tmp_path, *lines, settings={"protected": {"attribute": "sex"}})
    assert any(word in note for note in messages(models, "noted"))


def test_exposure_is_made_central_and_in_years(tmp_path):
    lines = ["age,months,deaths,lapses", "40,120,2,6"]
    wide = {"columns": {"exposure": "months"}, "events": {"dead": "deaths", "lapsed": "lapses"}}
    settings = {"transitions": {"alive": ["dead", "lapsed"]}}
    for source, years in [({"time_unit": "months"}, 10), ({"exposure": "initial"}, 116)]:
        models = read(tmp_path, *lines, settings=settings, **wide, **source)
        assert rows(models, "to_state", "exposure", "events") == [("dead", years, 2), ("lapsed", years, 6)]
    assert any(
        "'months' is read as" in note for note in messages(read(tmp_path, *lines, settings=settings, **wide), "noted")
    )


def test_a_state_is_filled_in_only_where_the_graph_settles_it(tmp_path):
    care = {"transitions": CARE_GRAPH}
    settled = read(tmp_path, f"to_state,{HEADER}", "disabled,40,9,1", "healthy,40,5,1", settings=care)
    assert rows(settled, "from_state") == [("healthy",), ("disabled",)]
    for lines, word in [
        ([f"to_state,{HEADER}", "dead,40,9,1"], "has no from_state"),
        ([f"from_state,{HEADER}", "healthy,40,9,1"], "has no to_state"),
        ([f"from_state,to_state,{HEADER}", "healthy,dead,40,9,1", "dead,healthy,40,9,1"], "not among the transitions"),
    ]:
        assert word in messages(read(tmp_path, *lines, settings=care))[0]


@pytest.mark.parametrize(
    ("axis", "labels", "result"),
    [
        ("policy_year", ["1", "2", "3", "4-5", "6+"], [1, 2, 3]),
        ("policy_year", ["0", "1"], "add 1"),
        ("policy_year", ["1", "2-5"], "`clocks.policy_year.last` to 2"),
        ("policy_year", ["1", "2+"], "runs on past 3"),
        ("time_in_state", ["0", "7", "14", "30", "90"], [0, 7, 30]),
        ("time_in_state", ["<7", "7-30", "30+"], [0, 7, 30]),
        ("time_in_state", ["0", "30", "90"], "bands` to [30, 90]"),
        ("time_in_state", ["1", "7", "30"], "counted from 0"),
    ],
)
def test_a_files_bands_must_nest_in_the_studys(tmp_path, axis, labels, result):
    clock = {"policy_year": {"last": 3}, "time_in_state": {"unit": "days", "bands": [7, 30]}}[axis]
    lines = [f"{axis},{HEADER}", *(f"{label},40,10,1" for label in labels)]
    models = read(tmp_path, *lines, settings={"clocks": {axis: clock}})
    if isinstance(result, str):
        assert result in messages(models)[0]
    else:
        assert rows(models, axis) == [(each,) for each in result]


@pytest.mark.parametrize(
    ("key", "settings"),
    [
        *[("bases.b", {"bases": {"b": {"method": each}}}) for each in ("transport", "adversarial", "price_parity")],
        ("bases.b", {"bases": {"b": {"method": "unaware", "estimator": "multi_task"}}}),
        ("bases.b", {"bases": {"b": {"method": "best_estimate", "attribute_fit": "reweighted"}}}),
        ("bases.b", {"bases": {"b": {"method": "best_estimate", "rebalance": True}}}),
        ("protected.privacy", {"protected": {"attribute": "sex", "privacy": {"epsilon": 1}}}),
        ("window", {"window": {"start_age": 0}}),
        ("rates.weights", {"rates": {"weights": "sampling"}}),
        ("rates.changing", {"rates": {"formula": "x", "changing": ["x"]}}),
        ("experience.amount", {"experience": {"amount": "sum_insured"}}),
        ("audit.holdout", {"audit": {"holdout": 0.3}}),
    ],
)
def test_what_needs_individuals_is_refused_when_the_study_is_read(key, settings):
    with pytest.raises(InputError, match=f"{key}: .*which `inputs.cells` do not show"):
        study_of(**{"inputs": {"cells": {"path": "cells.csv"}}, "protected": {"attribute": "sex"}} | settings)


def test_a_wide_band_is_compared_whole_and_never_cut(tmp_path):
    lines = at_ages("60-69", "70-79", "80-84")
    compared = read(tmp_path, *lines)["actual_vs_expected"].filter(dimension="age")
    assert compared.select("level", "actual").rows() == [("60-69", 4), ("70-79", 4), ("80-84", 4)]
    problems = read(tmp_path, *lines, settings={"rates": {"formula": "cut(age, [70, 75])"}})["input_problems"]
    assert "at 75, " in problems.filter(problem="cut_inside_band")["message"].item()
