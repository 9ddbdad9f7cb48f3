"""`fairterm infer`, on made-up tables."""

import traceback

import duckdb
import numpy as np
import polars as pl
import pyreadstat
import pytest
from fairterm.bisg import chances
from fairterm.core.errors import FairtermError, InputError
from fairterm.study.loading import parse_settings

from tests.support.builds import run_here, study_of
from tests.support.census import TABLES, write_tables
from tests.support.tariffs import PRICES

SMITH, MUNOZ = np.array([0.7, 0.2, 0.02, 0.02, 0.02, 0.04]), np.array([0.05, 0.01, 0.01, 0.01, 0.02, 0.9])
RARE, JOSE = np.array([0.6, 0.1, 0.1, 0.02, 0.03, 0.15]), np.array([1, 1, 2, 1, 2, 30])
IN_02134 = np.array([0.5, 0.1, 0.6, 0.2, 0.3, 0.2])
SURNAMES = "prob_race_given_surname_2010"


@pytest.fixture
def infer(tmp_path):
    def run(people, *options, **tables):
        path = people
        if isinstance(people, list):
            frame = pl.DataFrame(people, ["surname", "postcode", "given"][: len(people[0])], orient="row")
            people = frame.with_row_index("person_id").write_csv()
        if isinstance(people, str | bytes):
            (path := tmp_path / "people.csv").write_bytes(people.encode() if isinstance(people, str) else people)
        folder, out = write_tables(tmp_path / "census", **tables), tmp_path / "out.parquet"
        run_here("infer", path, "--tables", folder, "--out", out, "--force", *options)
        return pl.read_parquet(out)

    return run


def own(frame):
    return frame.select("^p_.*$").to_numpy()


def scaled(*rows):
    return pytest.approx(np.array([np.divide(row, np.sum(row)) for row in rows]), abs=1e-7, nan_ok=True)


def test_bisg_and_bifsg_are_bayes_rule(infer):
    people = [("Smith", "02134", "José"), ("Smith", "02134", "Zebulon"), ("Smith", "02134", "Dr. J. Jose Luis")]
    assert own(infer(people)) == scaled(*[SMITH * IN_02134] * 3)
    expected = scaled(SMITH * IN_02134 * JOSE, SMITH * IN_02134, SMITH * IN_02134 * JOSE)
    assert own(infer(people, "--first-name", "given")) == expected


@pytest.mark.parametrize(
    "names",
    [
        ["SMITH", " smith ", "Smith Jr.", "Smith, III", "Smith 3rd", "Smith-Muñoz", "Zzyzx-Smith", "Smith, M.D."],
        ["MUNOZ", "Muñoz", "Mun\u0303oz", "de Muñoz", "Muñoz Smith"],
        ["OBRIEN", "O'Brien", "O\u2019Brien", "O Brien", "Ó Brien-Smith"],
        ["DELACRUZ", "de la Cruz", "De La Cruz Smith"],
    ],
)
def test_spellings_of_a_name_and_of_a_postcode_are_alike(infer, names):
    codes = ["02134", "2134", "02134-1001", "021341001", "21341001", "2134.0", "'02134", "2134-1001", "02134 1001"]
    found = own(infer([("Zzyzx", "02134"), *((name, code) for name in names for code in codes)]))
    assert (found[1:] == found[1]).all() and (found[0] != found[1]).any()


def test_fall_backs_are_as_stated_and_counted(infer, capsys):
    people = [("Zzyzx", "02134"), ("", "02134"), ("Smith", "11111"), ("Smith", "99999"), ("Nguyen", "601")]
    found = infer([*people, ("Null", ""), ("N/A", "")])
    suppressed = [0.9, 0.02, 0.02, 0.02, 0.02, 0.02]
    place = [0.7, 0.05, 0.1, 0.01, 0.04, 0.1]
    assert own(found) == scaled(RARE * IN_02134, place, SMITH, SMITH, np.eye(6)[2], suppressed, [np.nan] * 6)
    assert found["place_white"][-1] is None
    said = capsys.readouterr().out
    assert "Surnames: 4 of 7 matched (57.1%); 1 not listed, 2 blank" in said
    assert "Postcodes: 3 of 7 matched (42.9%); 2 not listed, 2 blank" in said
    for words in (
        "1 have a surname that",
        "1 go by their place",
        "3 go by their name",
        "1 have a place",
        "1 have neither",
    ):
        assert words in said


def test_without_the_optional_table_and_row_a_place_updates_the_files_mean(infer):
    tables = {SURNAMES: TABLES[SURNAMES].split("ALL OTHER")[0], "prob_race_given_zcta_2010": None}
    found = infer([("Zzyzx", "02134"), ("Smith", ""), ("Munoz", "")], **tables)
    assert own(found) == scaled((SMITH + MUNOZ) * IN_02134, SMITH, MUNOZ)


def test_the_output_has_merged_groups_and_places_means_and_suits_the_printed_study(infer, capsys):
    text = "Policy;Last Name;ZIP;price\n007;Smith;02134;10\n008;Munoz;2134;20\n;;;\n009;Smith;60629;30\n"
    options = ["--surname", "last_name", "--postcode", "zip", "--id", "policy", "--keep", "price"]
    found = infer(text, *options, "--merge", "other=api, native,multiple")
    said = capsys.readouterr().out
    protected = study_of(**PRICES, **parse_settings(said.split("\n\n")[1], "output")).protected
    assert found.columns == ["policy", "price", *protected.chance_columns]
    assert list(protected.probabilities) == ["white", "black", "other", "hispanic"]
    assert found["policy"].to_list() == ["007", "008", "009"] and "columns: {person_id: policy}" in said
    assert found["p_other"][0] == pytest.approx((SMITH * IN_02134)[2:5].sum() / (SMITH @ IN_02134))
    expected = [found["p_black"][:2].mean()] * 2 + [found["p_black"][2]]
    assert found["place_black"].to_list() == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("kind", ["parquet", "xlsx", "dta", "duckdb"])
def test_other_kinds_of_file_with_postcodes_as_numbers(infer, tmp_path, kind):
    frame = pl.DataFrame({"person_id": [1, 2], "surname": ["Smith", "Muñoz"], "postcode": [2134.0, None]})
    path, options = tmp_path / f"people.{kind}", []
    if kind == "duckdb":
        with duckdb.connect(path) as database:
            database.from_arrow(frame.to_arrow()).create("customers")
        options = ["--reading", "{relation: customers}"]
    elif kind == "dta":
        pyreadstat.write_dta(frame.to_pandas(), str(path))
    else:
        (frame.write_parquet if kind == "parquet" else frame.write_excel)(path)
    found = infer(path, *options)
    assert own(found) == scaled(SMITH * IN_02134, MUNOZ) and found["person_id"].to_list() == ["1", "2"]


HEADER, ROW = "person_id,surname,postcode,contact\n", "1,Quixote,54321,x\n"


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (HEADER + ROW + "2,Quixote, Jr,54321,x\n", [], "row 3 has 5 fields"),
        (HEADER + '1,"Quixote,54321,x\n' + ROW * 2, [], "row 2 opens a quote"),
        (ROW * 3, [], "has no column 'surname'"),
        ((HEADER + ROW).encode() + b"2,Quixote\xff,54321,x\n", ["--reading", "{encoding: utf-8}"], "its encoding"),
        (b"PAR1Quixote 54321", [], "it is damaged"),
        (HEADER, [], "no rows"),
        (HEADER + ROW, ["--keep", "Surname"], "holds names or postcodes"),
        (HEADER + ROW, ["--id", "postcode"], "holds names or postcodes"),
        (HEADER + "1,Quixote,54321,dquixote@example.com\n", ["--keep", "contact"], "holds names or postcodes"),
        (HEADER + "1,Quixote,54321,1 Mill Rd 54321-0001\n", ["--keep", "contact"], "holds names or postcodes"),
        (HEADER + ROW, ["--merge", "other=martian"], "'martian' must be one of"),
    ],
)
def test_an_error_quotes_no_name_or_postcode(infer, capfd, text, options, said):
    with pytest.raises(InputError, match=said) as caught:
        infer(text, *options)
    shown = "".join([*traceback.format_exception(caught.value), *capfd.readouterr()]).lower()
    assert "quixote" not in shown and "54321" not in shown


def test_nor_does_an_unforeseen_error(infer, monkeypatch):
    monkeypatch.setattr(chances, "name_key", float)
    with pytest.raises(FairtermError, match=r"ValueError at chances\.py") as caught:
        infer(HEADER + ROW)
    assert "Quixote" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (TABLES[SURNAMES] + "Smith,1,0,0,0,0,0\n", "row 10 has the same name as row 2"),
        (TABLES[SURNAMES] + "JONES,lots,0,0,0,0,0\n", "row 10: 'white' is no probability"),
        (TABLES[SURNAMES] + "JONES,0.5,0,0,0,0,0\n", "row 10: the groups' shares sum to 0.5"),
        (TABLES[SURNAMES].replace("api", "asian"), "must have the same groups"),
        (None, "starts with prob_race_given_surname"),
    ],
)
def test_a_faulty_table_is_named(infer, table, said):
    with pytest.raises(InputError, match=said):
        infer(HEADER + ROW, **{SURNAMES: table})
