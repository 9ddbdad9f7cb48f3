"""The insurer's side of the two-party flow: a representation and outcomes for a trusted party, and no covariates."""

from pathlib import Path
from typing import Any

import duckdb
import polars as pl
import yaml

from fairterm.basis.basis import Basis
from fairterm.basis.encoder import Encoder, EncoderFile, terms_of
from fairterm.core.clock import POLICY_YEAR, TIME_IN_STATE
from fairterm.core.errors import InputError, listing
from fairterm.pipeline.connections import WORKING, open_warehouse
from fairterm.pipeline.files import whole, write_text
from fairterm.pipeline.loading import read_people
from fairterm.pipeline.stored import Stored
from fairterm.study.model import Study

_HEADING = """\
# For the trusted party. Add attributes.csv, with {key} and the protected attribute; state `protected.privacy` if it
# was recorded by randomized response. Then return to the insurer the one file that this makes:
#   fairterm build study.yml && fairterm basis fairterm.duckdb fair --out fair.json
"""


def share(warehouse: Path, name: str, attribute: str, folder: Path, encoder_file: Path, claims: bool = False) -> int:
    """Write `folder` for the trusted party and `encoder_file` for the insurer. Returns how many people are in it."""
    if folder.resolve() in encoder_file.resolve().parents:
        raise InputError("The encoder would undo the representation, so it must not go with it. Put it elsewhere.")
    with open_warehouse(warehouse) as database:
        stored = Stored.load(database)
        study, basis = stored.study, stored.part_of(name, claims)
        if basis.population == "people" and study.inputs.cells:
            raise InputError(
                f"basis {name!r} is fitted to cells, so there are no people whose attribute a trusted party could add. "
                "Give the experience as `inputs.lives`, or as people with their histories."
            )
        if basis.method != "unaware" or not terms_of(basis.model) or basis.uses_year:
            raise InputError(
                f"basis {name!r} cannot be shared. Choose an unaware glm or neural basis without `year`, `offset` "
                "or `from_table`."
            )
        population, is_claims = basis.population, basis.population == "policies"
        if not is_claims and (changing := [each for each in basis.variables if each in study.rates.changing]):
            raise InputError(
                f"basis {name!r} reads {listing(changing)} from each spell, but a person has only one representation. "
                "Share a basis whose formulas leave that out, or build without `rates.changing`."
            )
        people = read_people(database.sql(f"from {WORKING}.included_{population}"), study.attribute)
        encoder = Encoder.learn(basis.model, people.covariates)
        if not encoder.names:
            raise InputError(f"basis {name!r} uses no covariate, so there is no representation to share.")
        encoded = encoder.apply(people.covariates)
        key, own = ("policy_id", ["response", "exposure"]) if is_claims else ("person_id", [])
        frame = people.frame.select(pl.col("person_id").alias(key), "weight", *own)
        tables: dict[str, pl.DataFrame] = {
            population: frame.with_columns(pl.Series(each, encoded.numbers(each)) for each in encoder.names)
        }
        if not is_claims:
            tables |= _histories(study, basis.clock.names, database)
            tables = _with_last_alive(study, database, tables)
            tables = _with_clocks(study, basis.clock.names, people.frame, tables)
    settings = {"name": study.name, "seed": study.seed}
    inputs = {table: {"path": f"{table}.parquet"} for table in tables} | {"attributes": {"path": "attributes.csv"}}
    model = _claims(study, encoder) if is_claims else _rates(study, basis, encoder)
    # Each group of policies gets a regression of its own. Histories seldom have the events for that.
    fair = {"method": "discrimination_free", "interactions": encoder.names if is_claims else []}
    rest = {"protected": {"attribute": attribute}, "bases": {"fair": fair}}
    text = yaml.safe_dump(settings | {"inputs": inputs} | model | rest, sort_keys=False, allow_unicode=True)
    write_text(
        EncoderFile(encoder=encoder, categories=stored.categories, ranges=basis.ranges).model_dump_json(), encoder_file
    )
    with whole(folder) as written:
        written.mkdir()
        (written / "study.yml").write_text(_HEADING.format(key=key) + text, encoding="utf-8")
        for table, rows in tables.items():
            rows.write_parquet(written / f"{table}.parquet")
    return len(people)


def _histories(study: Study, axes: list[str], database: duckdb.DuckDBPyConnection) -> dict[str, pl.DataFrame]:
    if study.engine.name == "spark" and study.engine.spark.database:
        raise InputError("The histories stayed on Spark. To share them, build without `engine.spark.database`.")
    if not study.is_panel:
        spells = database.table("spells").order("person_id, start_age, end_age").pl()
        return {"spells": spells if TIME_IN_STATE.name in axes else spells.drop("entered_age", strict=False)}
    if any(study.window.model_dump().values()):
        raise InputError("A panel study with a `window` cannot be shared. Cut the observations to the window first.")
    visits = f"""
        select person_id, age, state from {WORKING}.visits
        union all select person_id, age, null from {WORKING}.checked_observations where problem = 'state_unknown'
    """
    included = f"from ({visits}) semi join {WORKING}.included_people using (person_id) order by all"
    return {"observations": database.sql(included).pl()}


def _with_last_alive(
    study: Study, database: duckdb.DuckDBPyConnection, tables: dict[str, pl.DataFrame]
) -> dict[str, pl.DataFrame]:
    """Spells hold that time already, and a warehouse of an earlier release does not know it."""
    people = database.sql(f"from {WORKING}.checked_people") if study.is_panel else None
    if people is None or "last_alive_age" not in people.columns:
        return tables
    known = people.filter("is_first and last_alive_age is not null").select("person_id, last_alive_age").pl()
    if known.is_empty():
        return tables
    return tables | {"people": tables["people"].join(known, "person_id", "left", maintain_order="left")}


def _with_clocks(
    study: Study, axes: list[str], people: pl.DataFrame, tables: dict[str, pl.DataFrame]
) -> dict[str, pl.DataFrame]:
    """With when each policy began. Dated spells stay dated, or an event on a band's edge could fall in the next."""
    if not {POLICY_YEAR.name, TIME_IN_STATE.name} & set(axes):
        return tables
    if POLICY_YEAR.name in axes:
        tables = tables | {"people": tables["people"].with_columns(issue_age=people["issued_age"])}
    if study.inputs.observations or not people["is_dated"].any() or people["birth_date"].has_nulls():
        return tables
    births = people.select("person_id", "birth_date")
    if "age_offset" in people:
        # A life without a birth date has its start there, and gets the birth date that its age then implies.
        births = _dated(births.with_columns(born_age=-people["age_offset"])).select("person_id", birth_date="born_date")
    dated = {name: _dated(rows.join(births, "person_id", maintain_order="left")) for name, rows in tables.items()}
    return dated | {"spells": dated["spells"].drop("birth_date")}


def _dated(rows: pl.DataFrame) -> pl.DataFrame:
    """Each column of exact ages as the nearest days, as the macro `date_at` has them."""

    def day(age: pl.Expr) -> pl.Expr:
        last, coming = (
            pl.col("birth_date").dt.offset_by(pl.format("{}y", age.floor().cast(int) + more)) for more in (0, 1)
        )
        return last + pl.duration(days=(age % 1 * (coming - last).dt.total_days()).round().cast(int))

    ages = [name for name in rows.columns if name.endswith("_age")]
    return rows.with_columns(day(pl.col(name)).alias(name.removesuffix("age") + "date") for name in ages).drop(ages)


def _claims(study: Study, encoder: Encoder) -> dict[str, Any]:
    assert study.claims is not None
    claims = study.claims.model_dump(include={"name", "family", "power"}) | {"formula": " + ".join(encoder.names)}
    return {"claims": claims, "rates": {"weights": study.rates.weights}}


def _rates(study: Study, basis: Basis, encoder: Encoder) -> dict[str, Any]:
    """Each transition keeps its terms of the clock alone."""
    overrides: dict[str, dict[str, str]] = {}
    for (origin, target), terms in terms_of(basis.model).items():
        of_clock = [":".join(part.factor.text for part in term.parts) for term in terms if not term.person_parts]
        overrides.setdefault(origin, {})[target] = " + ".join([*filter(None, of_clock), *encoder.names])
    rates = {"likelihood": study.rates.likelihood, "weights": study.rates.weights, "overrides": overrides}
    clocks = study.clocks.model_dump(mode="json", include=set(basis.clock.names), exclude_defaults=True)
    graph = {"transitions": study.transitions, "death_state": study.death_state}
    return graph | ({"clocks": clocks} if clocks else {}) | {"rates": rates}
