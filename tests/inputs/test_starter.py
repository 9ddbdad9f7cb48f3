import pytest
from fairterm.cli.starter import starter_study
from fairterm.core.errors import InputError
from fairterm.study.loading import parse_study

from tests.support.builds import ROOT, run, run_here


def test_the_starter_of_the_demo_files_passes_its_check(tmp_path, monkeypatch):
    files = [ROOT / "seeds/demo/people.csv", ROOT / "seeds/demo/observations.csv"]
    monkeypatch.chdir(tmp_path)
    run_here("init", *files)
    study = parse_study((tmp_path / "study.yml").read_text(), "study.yml")
    assert study.attribute == "race"
    assert {state: set(targets) for state, targets in study.transitions.items()} == {
        "healthy": {"disabled", "dead"},
        "disabled": {"healthy", "dead"},
    }
    checked = run("check", "study.yml")
    assert (checked.returncode, checked.stderr) == (0, "")
    assert "people: 4,000 rows in, 4,000 used, 0 excluded" in checked.stdout
    assert "--force" in run("init", *files).stderr


def test_foreign_names_are_mapped_and_an_identifier_is_left_out(tmp_path):
    rows = [f"{n},1950-01-01,{'MF'[n % 2]},ref{n},{20 + n},Active,Dead,2001-01-01,2004-01-01" for n in range(40)]
    header = "Policy No,DOB,Gender,Reference,Body Mass,From,To,Start,End"
    (tmp_path / "my extract.csv").write_text("\n".join([header, *rows]))
    study = parse_study(starter_study([tmp_path / "my extract.csv"], tmp_path), "study.yml")
    assert study.inputs.people.columns == {"person_id": "Policy No", "birth_date": "DOB"}
    assert study.inputs.spells.columns["start_date"] == "Start"
    assert (study.attribute, study.rates.formula) == ("Gender", "age + `Body Mass`")


def test_files_without_a_history_are_refused(tmp_path):
    (tmp_path / "people.csv").write_text("id,sex\n1,f\n")
    with pytest.raises(InputError, match="None of the files looks like a history"):
        starter_study([tmp_path / "people.csv"], tmp_path)
