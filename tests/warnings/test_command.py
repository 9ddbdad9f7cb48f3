import fairterm
import numpy as np
import pytest
from fairterm.core.errors import LimitError

from tests.support import misleading
from tests.support.builds import FEW_DRAWS, Warehouse, run_here, write_study


def test_a_build_prints_each_warning_once_the_report_opens_with_them_and_one_can_fail_it(tmp_path, capsys):
    case, warehouse = misleading.outcome(np.random.default_rng(1)), tmp_path / "warehouse.duckdb"
    settings = case.settings | FEW_DRAWS | {"bases": {name: {"method": "unaware"} for name in "ab"}}
    run_here("build", write_study(tmp_path, settings, **case.tables), "--warehouse", warehouse)
    printed = capsys.readouterr()
    assert (printed.out + printed.err).count("'visits' all but tells") == 1
    assert printed.err.count("warning: misfit_by_duration, basis 'a': ") == 1
    assert "basis 'b'" not in printed.err

    fairterm.report(warehouse, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.count("all but tells") == 1
    assert page.index("all but tells") < page.index(">Summary</h2>")

    with pytest.raises(LimitError, match=r"^outcome_in_formula: .*\n.*leave the warning out of `warnings.fail`"):
        fairterm.build(write_study(tmp_path, settings | {"warnings": {"fail": ["outcome_in_formula"]}}), warehouse)
    assert Warehouse(warehouse).value("select count(*) from run_history") == 1
