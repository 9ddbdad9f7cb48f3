"""A build drops or replaces only the tables that a build made."""

import duckdb
import fairterm
import pytest
import yaml
from fairterm.core.errors import StorageError
from fairterm.pipeline import building, ownership
from fairterm.pipeline.project import tables_of

from tests.support.builds import write_study


@pytest.fixture(autouse=True)
def no_models(monkeypatch):
    """What is dropped or refused is settled before any model runs."""
    monkeypatch.setattr(building, "_build", lambda *_: None)
    monkeypatch.setattr(building, "read_gates", lambda *_: None)
    monkeypatch.setattr(building, "what_to_heed", lambda _: [])


def alter(warehouse, sql):
    with duckdb.connect(warehouse.path) as database:
        database.execute(sql)


def rebuild(warehouse):
    """Without mortality and pools."""
    study = yaml.safe_load(warehouse.path.with_name("study.yml").read_text())
    for section, key in ((study, "mortality"), (study, "pools"), (study["inputs"], "mortality")):
        section.pop(key, None)
    return fairterm.build(write_study(warehouse.path.parent, study), warehouse.path)


def names(warehouse):
    return {name for (name,) in warehouse.rows("select table_name from information_schema.tables")}


def mine(name, kind="table"):
    return f"""
        create {kind} {name} as select 7 as mine;
        comment on {kind} {name} is 'Mine.'; comment on column {name}.mine is 'Also mine.';
    """


@pytest.mark.parametrize("has_record", [False, True])
def test_what_a_user_keeps_under_the_name_of_an_unused_table_survives(released, has_record):
    if has_record:
        rebuild(released)
    alter(
        released, "; ".join(f"drop table if exists {name}" for name in ("mortality_rates", "pool_risk", "pool_paths"))
    )
    alter(released, mine("mortality_rates") + mine("pool_risk", "view") + mine("Pool_Paths"))
    rebuild(released)
    assert released.rows("from mortality_rates, pool_risk, pool_paths") == [(7, 7, 7)]
    assert not names(released) & {"pool_summary", "factor_errors", "simulated_pools"}


def test_a_rebuild_leaves_no_working_table_that_has_no_model(released):
    rebuild(released)
    working = released.rows("select schema_name, table_name from duckdb_tables() where schema_name = 'main_fairterm'")
    assert set(working) - set(tables_of()) == {("main_fairterm", "own_tables")}


def test_a_copy_of_our_table_is_the_users_if_no_build_of_this_file_had_its_subject(released):
    alter(released, "alter table pool_summary rename to kept")
    rebuild(released)
    alter(released, "alter table kept rename to pool_summary")
    rebuild(released)
    assert released.value("select count(*) from pool_summary") > 0


A_COPY = "create or replace table premiums as from premiums limit 3; comment on table premiums is 'A few.'"


@pytest.mark.parametrize(
    ("has_record", "change", "name"),
    [
        pytest.param(False, "drop table premiums;" + mine("premiums"), "premiums", id="table"),
        pytest.param(False, "drop table premiums;" + mine("premiums", "view"), "premiums", id="view"),
        pytest.param(False, "drop table premiums; create table Premiums as select 7", "Premiums", id="letter case"),
        pytest.param(False, A_COPY, "premiums", id="copy"),
        pytest.param(True, A_COPY, "premiums", id="copy of a recorded table"),
        pytest.param(True, "alter table premiums add column approved boolean", "premiums", id="added column"),
    ],
)
def test_a_build_that_needs_the_name_is_refused_until_it_is_free(released, has_record, change, name):
    if has_record:
        rebuild(released)
    alter(released, change)
    before = released.path.read_bytes()
    with pytest.raises(StorageError, match=rf"warehouse\.duckdb.*{name}.*[Rr]ename") as refusal:
        rebuild(released)
    assert released.path.read_bytes() == before
    alter(released, str(refusal.value).split("`")[1])
    rebuild(released)
    assert f"my_{name}" in names(released)


@pytest.mark.parametrize(("name", "kind"), [("proxies", "table"), ("Proxies", "view")])
def test_a_user_keeps_a_name_that_format_1_did_not_publish(released, monkeypatch, tmp_path, name, kind):
    earlier = {table: columns for table, columns in ownership._format_1().items() if table != "proxies"}
    monkeypatch.setattr(ownership, "_format_1", lambda: earlier)
    left_out = []
    monkeypatch.setattr(building, "_build", lambda study, dbt, taken: left_out.append(list(taken)))
    alter(released, "drop table proxies;" + mine(name, kind))
    for _ in range(2):
        (warning,) = [each for each in rebuild(released).warnings if f"{kind} {name} of your own" in each]
        assert released.value("from proxies") == 7
    assert "proxies" not in fairterm.export(released.path, tmp_path / "bi", include_sensitive=True).tables
    alter(released, warning.split("`")[1])
    rebuild(released)
    assert left_out == [["proxies"], ["proxies"], []]


def test_a_check_foresees_the_refusal(released):
    alter(released, "drop table spells;" + mine("spells"))
    with pytest.raises(StorageError, match="spells of your own"):
        fairterm.check(released.path.with_name("study.yml"), released.path)


def test_our_table_stays_ours_with_a_users_comments_and_so_does_a_history_with_a_users_column(released):
    alter(released, "comment on table pool_summary is null; comment on column pool_summary.pool is 'Ours?'")
    alter(released, "alter table run_history add column note text default 'signed off'")
    rebuild(released)
    assert "pool_summary" not in names(released)
    assert released.value("select note from run_history") == "signed off"


def test_the_record_knows_a_table_that_this_release_would_describe_otherwise(released, monkeypatch):
    def run_another_release(study, dbt, taken):
        duckdb.connect(dbt.database).execute("drop table declined;" + mine("declined")).close()

    monkeypatch.setattr(building, "_build", run_another_release)
    rebuild(released)
    rebuild(released)
    assert released.value("from declined") == 7


def test_an_export_and_a_report_do_not_take_a_users_table_for_ours(released, tmp_path):
    rebuild(released)
    alter(released, mine("factor_errors"))
    exported = fairterm.export(released.path, tmp_path / "bi", include_sensitive=True)
    assert "premiums" in exported.tables and "factor_errors" not in exported.tables
    assert "Left out, as fairterm did not make them: factor_errors." in exported.notes
    fairterm.report(released.path, tmp_path / "report.html")
    assert "Mortality factor models" not in (tmp_path / "report.html").read_text(encoding="utf-8")
