"""Excel's limits lose nothing."""

import polars as pl
import pyarrow as pa
import pytest
from fairterm.reporting import workbook


def written(path, **columns):
    notes = workbook.write([("prices", pa.table(columns).to_reader(2))], path)
    return pl.read_excel(path, sheet_id=0), notes


@pytest.mark.parametrize(("rows", "sheets"), [(3, ["prices"]), (7, ["prices", "prices 2", "prices 3"])])
def test_rows_beyond_a_sheet_go_on_further_sheets(tmp_path, monkeypatch, rows, sheets):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 3)
    book, notes = written(tmp_path / "bi.xlsx", number=range(rows))
    assert list(book) == sheets
    assert pl.concat(book.values())["number"].to_list() == list(range(rows))
    assert len(notes) == (len(sheets) > 1)
    assert {workbook.table_of(sheet) for sheet in book} == {"prices"}


def test_a_long_text_and_a_long_number_keep_every_character(tmp_path):
    text = ",".join(map(str, range(15_000)))
    book, notes = written(tmp_path / "bi.xlsx", definition=[text], seed=[2**62 + 1])
    assert book["prices"].row(0) == ("See long_texts, text_number 1.", str(2**62 + 1))
    assert "".join(book["long_texts"]["text"]) == text
    assert "long_texts" in notes[0]
