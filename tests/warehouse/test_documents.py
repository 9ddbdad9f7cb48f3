"""`--json` gives one strict document for the endings that need no build. test_scheduled_builds.py has the others."""

import json
import os

import pytest
from fairterm.cli import app
from fairterm.cli.documents import STATUSES
from fairterm.core.errors import FitError
from fairterm.pipeline import building

from tests.support.builds import ROOT


def document_of(capfd, *arguments):
    with pytest.raises(BaseException):  # noqa: B017
        app([*map(str, arguments), "--json"])
    return json.loads(capfd.readouterr().out, parse_constant=pytest.fail)


@pytest.mark.parametrize("command", ["build", "check"])
def test_a_wrong_command_an_unreadable_study_and_a_damaged_warehouse(command, released, capfd):
    study = released.path.with_name("study.yml")
    released.path.write_bytes(released.path.read_bytes()[:5000])
    found = [
        document_of(capfd, command, *arguments)
        for arguments in ([study, "--nonsense"], [study.with_name("none.yml")], [study, "--warehouse", released.path])
    ]
    assert [(each["status"], each["exit_code"]) for each in found] == [*[("bad_input", 2)] * 2, ("storage_failed", 5)]
    for each, word in zip(found, ["--nonsense", "none.yml", "warehouse.duckdb"], strict=True):
        assert word in each["errors"][0] and each.keys() == found[0].keys()
    manual = (ROOT / "docs/operations.md").read_text()
    assert [key for key in [*found[0], *found[0]["timings"], *STATUSES.values()] if f"`{key}`" not in manual] == []


@pytest.mark.parametrize(("error", "status"), [(FitError("no fit"), "fit_failed"), (KeyError("bug"), "failed")])
def test_nothing_else_reaches_the_output_and_no_number_is_infinite(error, status, monkeypatch, capfd):
    def build(*_, run, **__):
        print("from Python")
        os.write(1, b"from C\n")
        run.limits = [{"value": float("nan"), "upper": float("inf"), "lower": 0.5}]
        raise error

    monkeypatch.setattr(building, "build", build)
    found = document_of(capfd, "build", "study.yml")
    assert (found["status"], found["limits"]) == (status, [{"value": None, "upper": None, "lower": 0.5}])
