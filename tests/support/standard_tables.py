"""Given tables read and priced without a build, and the XTbML files that pymort holds."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import polars as pl
from fairterm.inputs.given import read_given
from fairterm.inputs.tables import Tables
from fairterm.valuation.premiums import pair_up, price

from tests.support.builds import study_of
from tests.support.portfolios import as_people

XTBML = Path(find_spec("pymort").origin).parent / "table_xml"
LIFE = {"alive": ["dead"]}


def xtbml(number):
    return str(XTBML / f"t{number}.xml")


class Table:
    """`files` are the texts of CSV files by name; a plain text is that of table.csv."""

    def __init__(self, folder, files=None, source=None, **settings):
        for name, text in ({"table": files} if isinstance(files, str) else files or {}).items():
            (folder / f"{name}.csv").write_text("\n".join(line.strip() for line in text.strip().splitlines()))
        rates = ({} if "files" in (source or {}) else {"path": "table.csv"}) | (source or {})
        self.settings = {
            "inputs": {"applicants": {"path": "applicants.csv"}},
            "bases": {"b": {"method": "given", "rates": rates}},
            "transitions": LIFE,
        } | settings
        self.study = study_of(**self.settings)
        given = read_given(self.study, "b", Tables(folder), [], {})
        (self.basis,), self.notes = given.parts, {note.problem: note.message for note in given.notes}

    def forces(self, ages, move=None, person=None, **axes):
        cells = {name: np.broadcast_to(values, len(ages)) for name, values in ({"age": list(ages)} | axes).items()}
        people = as_people(pl.DataFrame({"issue_age": [0], **(person or {})})).covariates
        (rates,) = self.basis.schedules([move or self.study.transition_list[0]], people, self.basis.clock.cells(cells))
        return rates(np.arange(len(ages)), np.zeros(len(ages), int))

    def chances(self, *cells, **axes):
        return -np.expm1(-self.forces(*cells, **axes))

    def premiums(self, product, **people):
        study = study_of(**self.settings | {"products": {"p": product}})
        buyers = as_people(pl.DataFrame({"issue_state": study.states[0], **people}))
        return price(pair_up(study, [self.basis], {}, buyers, None)[0]).premiums["single_premium"].to_list()
