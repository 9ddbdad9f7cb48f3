"""`compare` on the first release's warehouse. test_scheduled_builds.py compares real rebuilds and a rejected run."""

import json
import shutil

import duckdb
import fairterm
import polars as pl
import pytest
from fairterm.core.errors import InputError
from fairterm.reporting.comparison.sides import HEADLINE
from polars.testing import assert_frame_equal

from tests.support.builds import Warehouse, run_here

SHARES = ["share_paying_more", "share_paying_less", "mean_change", "mean_absolute_change"]
KEY = ["product", "age_band", "protected_group"]


def copy_with(released, change):
    """A second warehouse, whose settings `change` has altered."""
    path = shutil.copyfile(released.path, released.path.with_name("later.duckdb"))
    settings = json.loads(released.value("select settings from study_settings"))
    change(settings)
    with duckdb.connect(path) as database:
        for table in ("study_settings", "main_fairterm.study_resolved"):
            database.execute(f"update {table} set settings = ?", [json.dumps(settings)])
    return Warehouse(path)


def test_two_bases_differ_as_price_shifts_says_and_an_export_withholds_the_same(released, tmp_path):
    bases = {"basis": "best_estimate", "to": "fair"}
    whole = fairterm.compare(released.path, **bases, include_sensitive=True)
    stored = released.frame("from price_shifts where basis = 'fair'")
    assert_frame_equal(whole.shifts.select(*KEY, *SHARES), stored.select(*KEY, *SHARES), check_row_order=False)
    assert set(whole.gaps["from_people"].drop_nulls()) == {0}

    shown = fairterm.compare(released.path, **bases)
    fairterm.export(released.path, tmp_path / "bi", tables=["price_shifts"])
    exported = pl.read_parquet(tmp_path / "bi/price_shifts.parquet").filter(basis="fair")
    assert sorted(shown.shifts[KEY].rows()) == sorted(exported[KEY].rows())
    # Five people of the group `other` buy care. Beside the total and the reference, black's mean would give theirs.
    for found, groups in ((whole, ["black", "white"]), (shown, ["white"])):
        assert found.gaps.filter(product="care", metric="mean_premium")["protected_group"].to_list() == groups


def test_every_kind_of_basis_prices_the_same_people_again_to_its_stored_prices(released):
    found = fairterm.compare(released.path, copy_with(released, lambda _: None).path, products=["care", "claims"])
    assert set(found.shifts["basis_after"]) == {name for (name,) in released.rows("select basis from bases")}
    assert found.shifts["mean_absolute_change"].max() < 1e-9
    assert found.gaps["from_rates"].abs().max() < 1e-6


def test_basis_files_give_what_their_bases_give_in_the_warehouse(released):
    unaware, parity = (released.path.with_name(f"{name}.json") for name in ("unaware", "parity"))
    expected = fairterm.compare(released.path, basis="unaware", to="parity")
    for found in (
        fairterm.compare(unaware, parity, on=released.path),
        fairterm.compare(released.path, parity, basis="unaware"),
    ):
        assert_frame_equal(found.shifts, expected.shifts)
        assert_frame_equal(found.gaps, expected.gaps.filter(pl.col("metric").is_in(list(HEADLINE))))


def test_people_whom_the_later_terms_leave_out_are_a_change_in_the_people(released):
    later = copy_with(released, lambda settings: settings["products"]["care"].update(min_issue_age=61))
    found = fairterm.compare(released.path, later.path, basis="unaware", products=["care"])
    kept = released.value(
        "select count(*) from premiums where basis = 'unaware' and product = 'care' and issue_age > 60"
    )
    assert found.shifts.filter(age_band="all", protected_group="all")["people"].item() == kept < 49
    assert "The terms of 'care' differ" in found.notes[0] and "to different people" in found.notes[1]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda settings: settings["inputs"]["people"]["columns"].update(income="income / 1000"), "read 'income' in"),
        (lambda settings: settings.update(clocks={"policy_year": {"last": 3}}), "count age or time in different"),
    ],
)
def test_people_are_not_priced_on_a_study_that_reads_them_otherwise(released, change, said):
    found = fairterm.compare(released.path, copy_with(released, change).path, basis="unaware", products=["care"])
    assert found.shifts.is_empty() and found.gaps["change"].count() and not found.gaps["from_rates"].count()
    assert said in found.notes[0]


def test_the_later_people_are_taken_where_the_earlier_lack_a_covariate(released):
    later = copy_with(released, lambda _: None)
    with duckdb.connect(released.path) as database:
        database.execute(
            "create or replace table main_fairterm.included_people as "
            "select * replace ({'sex': covariates.sex} as covariates) from main_fairterm.included_people"
        )
    found = fairterm.compare(released.path, later.path, basis="unaware", products=["care"])
    assert "needs 'income', which" in found.notes[0] and set(found.shifts["people_of"]) == {str(later.path)}


def test_gaps_to_different_references_are_not_compared(released):
    later = copy_with(released, lambda _: None)
    duckdb.connect(later.path).execute("update protected_groups set is_reference = protected_group = 'black'").close()
    found = fairterm.compare(released.path, later.path, basis="unaware", products=["claims"])
    assert set(found.gaps["metric"]) == {"mean_premium"} and "was 'white' and is 'black'" in found.notes[0]


@pytest.mark.parametrize(
    ("sides", "options", "said"),
    [
        (["warehouse.duckdb"], {}, "Give a second"),
        (["warehouse.duckdb"], {"basis": "fair", "to": "unawre"}, "Did you mean 'unaware'"),
        (["warehouse.duckdb", "fair.json"], {"products": ["car"]}, "Did you mean 'care'"),
        (["fair.json", "parity.json"], {}, "with --on"),
        (["warehouse.duckdb", "none.json"], {}, "no basis file"),
    ],
)
def test_a_mistake_is_explained(released, sides, options, said):
    with pytest.raises(InputError, match=said):
        fairterm.compare(*map(released.path.with_name, sides), **options)


def test_the_command_prints_tables_or_json_and_names_no_one(released, capsys):
    arguments = "compare", released.path, "--basis", "unaware", "--to", "fair"
    run_here(*arguments)
    assert "How ratio_within_age moved" in capsys.readouterr().out
    run_here(*arguments, "--format", "json")
    printed = capsys.readouterr().out
    assert list(json.loads(printed)) == ["shifts", "gaps", "notes"] and "P00" not in printed
