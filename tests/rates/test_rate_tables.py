"""Given tables of rates: where each curve ends, their unit, and their further columns."""

import numpy as np
import polars as pl
import pytest
from fairterm.core.errors import InputError
from fairterm.inputs.given import rate_table_factors, read_given, read_rate_table
from fairterm.inputs.tables import Tables
from fairterm.study.rate_tables import RatesSource
from fairterm.valuation.occupancy import occupancy_table
from fairterm.valuation.pools.assumptions import Assumptions
from fairterm.valuation.premiums import pair_up, price

from tests.support.builds import CARE_GRAPH, study_of
from tests.support.portfolios import as_people

LIFE = {"healthy": ["dead"]}
ANNUITY = {"benefits": {"healthy": 1}, "interest": 0, "max_age": 100}
HELD = {"p": ANNUITY | {"closure": "hold"}}
COUPLE = as_people(pl.DataFrame({"issue_age": 60, "sex": ["f", "m"]}))


def gompertz(ages):
    return 0.01 * np.exp(0.09 * (np.array(ages) - 60))


def curve(ages, rates=None, move=("healthy", "dead"), **levels):
    rates = gompertz(ages) if rates is None else rates
    frame = pl.DataFrame({"from_state": move[0], "to_state": move[1], "age": list(ages), "rate": rates, **levels})
    return frame.cast({"rate": float})


def given(folder, curves, source=None, **settings):
    pl.concat(curves).write_csv(folder / "table.csv")
    study = study_of(
        inputs={"applicants": {"path": "applicants.csv"}},
        bases={"b": {"method": "given", "rates": {"path": "table.csv"} | (source or {})}},
        **{"transitions": LIFE, "products": {"p": ANNUITY}} | settings,
    )
    return study, read_given(study, "b", Tables(folder), [], {})


def premiums(study, table):
    return price(pair_up(study, table.parts, {}, COUPLE, None)[0]).premiums


def survival(rates):
    return np.exp(-np.append(0, np.cumsum(rates)))


@pytest.mark.parametrize("women", [(60, 85), (70, 100), (65, 75)])
def test_each_curve_is_held_at_its_own_ends(tmp_path, women):
    curves = [curve(range(women[0], women[1] + 1), sex="f"), curve(range(60, 101), sex="m")]
    found = premiums(*given(tmp_path, curves, products=HELD))
    hers, his = survival(gompertz(np.clip(range(60, 100), *women))), survival(gompertz(range(60, 100)))
    assert found["single_premium"].to_list() == pytest.approx([hers.sum(), his.sum()])
    within = hers[women[0] - 60 : women[1] - 59].sum()
    assert found["extrapolated_share"].to_list() == pytest.approx([1 - within / hers.sum(), 0])


def test_a_short_curve_does_not_cut_another_transition(tmp_path):
    curves = [curve(range(60, 101)), curve([62, 63], [0.1, 0.05], ("healthy", "lapsed"))]
    found = premiums(*given(tmp_path, curves, transitions={"healthy": ["dead", "lapsed"]}, products=HELD))
    lapses = np.where(np.arange(60, 100) < 63, 0.1, 0.05)
    assert found["single_premium"][0] == pytest.approx(survival(gompertz(range(60, 100)) + lapses).sum())


def test_a_curve_that_no_one_uses_makes_no_one_extrapolated(tmp_path):
    curves = [curve(range(60, 101), sex="f"), curve(range(60, 101), sex="m"), curve([60, 61], sex="x")]
    assert premiums(*given(tmp_path, curves))["extrapolated_share"].to_list() == [0, 0]


def test_a_pool_holds_its_own_members_curve(tmp_path):
    pool = {"product": "p", "basis": "b", "age": 60, "members": {"healthy": 9}, "profile": {"sex": "m"}}
    curves = [curve(range(60, 86), sex="f"), curve(range(60, 96), sex="m")]
    study, table = given(tmp_path, curves, products=HELD, pools={"men": pool})
    chances = Assumptions.of(study, "men", table.parts, COUPLE).chances.ravel()
    assert chances == pytest.approx(np.exp(-gompertz(np.minimum(range(60, 100), 95))))


def test_a_skipped_age_is_not_held(tmp_path):
    with pytest.raises(InputError, match=r"at age 61 .* does not fill the ages that a table skips"):
        premiums(*given(tmp_path, [curve([60, 65])], products=HELD))


def test_a_profile_beyond_its_curve_is_told_to_narrow_its_ages(tmp_path):
    def years(max_age):
        profiles = {"man": {"issue_age": 60, "max_age": max_age, "covariates": {"sex": "m"}}}
        curves = [curve(range(60, 71), sex="f"), curve(range(60, 86), sex="m")]
        study, table = given(tmp_path, curves, products=HELD, profiles=profiles)
        return pl.from_arrow(occupancy_table(study, table.parts, COUPLE)).filter(state="healthy")

    with pytest.raises(InputError, match=r"at age 86 .* narrow the profile's"):
        years(100)
    assert years(85)["probability"].to_list() == pytest.approx(survival(gompertz(range(60, 85))))


@pytest.mark.parametrize("per", [100, 1000, 100_000])
@pytest.mark.parametrize("ages", [range(60, 66), range(20, 111), range(92, 100)])
def test_a_table_in_another_unit_is_stopped_and_per_gives_the_true_rates(tmp_path, per, ages):
    curves = [curve(ages, sex="f"), curve(ages, per * gompertz(ages), sex="m")]
    with pytest.raises(InputError, match=rf"table.csv row \d+: .* too high for a rate of healthy -> dead.*per: {per}"):
        given(tmp_path, curves)
    _, table = given(tmp_path, [curve(ages, per * gompertz(ages))], {"per": per})
    assert list(table.parts[0].model.curves[0].rates.values()) == pytest.approx(gompertz(ages))
    assert not table.notes


def test_rates_that_are_truly_high_are_kept(tmp_path):
    ages = range(60, 121)
    curves = [
        curve(ages),
        curve(ages, 0.5, ("healthy", "disabled")),
        curve(ages, 28, ("disabled", "healthy")),
        curve(ages, np.where(np.array(ages) < 100, 0.3, 999), ("disabled", "dead")),
    ]
    assert gompertz(120) > 2 and not given(tmp_path, curves, transitions=CARE_GRAPH)[1].notes
    assert not given(tmp_path, [curve(ages, 3)], {"per": 1})[1].notes


def test_another_high_rate_is_noted(tmp_path):
    moves = [(origin, target) for origin in CARE_GRAPH for target in CARE_GRAPH[origin]]
    curves = [curve([60], rate, move) for move, rate in zip(moves, [4, 0.01, 28, 90], strict=True)]
    onset, death = (note.message for note in given(tmp_path, curves, transitions=CARE_GRAPH)[1].notes)
    assert "healthy -> disabled is read as 4 a year at age 60" in onset and "disabled -> dead" in death


@pytest.mark.parametrize(
    ("column", "cells"), [("Remarks", ["checked", None]), ("Remarks", [None, None]), ("Year", [2020, 2020])]
)
def test_a_further_column_that_is_no_covariate_can_be_ignored(tmp_path, column, cells):
    curves = [curve([60, 61], **{column: cells})]
    with pytest.raises(InputError, match=rf"selects by the covariate .* columns: {{{column}: null}}"):
        given(tmp_path, curves)
    assert given(tmp_path, curves, {"columns": {column: None}})[1].parts[0].variables == []


def test_a_table_of_some_transitions_is_read_but_is_no_whole_basis(tmp_path):
    with pytest.raises(InputError, match="has no rows for 'healthy -> lapsed'"):
        given(tmp_path, [curve([60, 61], sex="f")], transitions={"healthy": ["dead", "lapsed"]})
    study, source = study_of(transitions={"healthy": ["dead", "lapsed"]}), RatesSource(path="table.csv")
    assert read_rate_table(study, source, Tables(tmp_path)).transitions == [("healthy", "dead")]
    assert [each.argument.variables for each in rate_table_factors(study, source, Tables(tmp_path))] == [("sex",)]
