"""What the Python models of the dbt project share."""

import json
import sys
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import Any, Protocol, TypeVar

import duckdb
import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from fairterm.audit.market import Market
from fairterm.basis.adjustment import Adjustment, Adjustments
from fairterm.basis.basis import Basis
from fairterm.basis.tables import read_variants
from fairterm.basis.variants import Variant
from fairterm.core.errors import FairtermError
from fairterm.core.families import Family
from fairterm.core.labels import Population
from fairterm.estimation.plan import FittingPlan
from fairterm.experience.data import Episodes, Experience, People
from fairterm.inputs.databases import Databases
from fairterm.inputs.needs import Needs
from fairterm.inputs.tables import Tables
from fairterm.pipeline.engines import engine_of
from fairterm.pipeline.failures import hand_over
from fairterm.pipeline.loading import (
    Exposure,
    grid_of,
    read_cells,
    read_episodes,
    read_people,
    rows_of_cells,
    rows_where,
)
from fairterm.pipeline.outside import read_outside_markets
from fairterm.pipeline.prices import read_prices
from fairterm.study.model import Study
from fairterm.study.sources import sources_in
from fairterm.valuation.premiums import Pricing, pair_with_bases

Session = duckdb.DuckDBPyConnection
Relation = duckdb.DuckDBPyRelation
_Loaded = TypeVar("_Loaded")
_loaded: dict[str, dict[Hashable, Any]] = {}
_of_own_run: ContextVar[dict[Hashable, Any] | None] = ContextVar("of_own_run", default=None)


class Dbt(Protocol):
    this: Any

    def ref(self, package: str, name: str) -> Relation: ...


def node(model: Callable[[Dbt, Session], pa.Table]) -> Callable[[Dbt, Session], pa.Table]:
    """Hand a user's error to the command, and have plain dbt show its message alone."""

    @wraps(model)
    def run(dbt: Dbt, session: Session) -> pa.Table:
        vars(sys).pop("tracebacklimit", None)
        try:
            # Our products are small or tall, where BLAS's threads gain little and stall badly on a busy machine.
            with threadpool_limits(1, "blas"):
                return model(dbt, session)
        except FairtermError as error:
            hand_over(error)
            # dbt-duckdb formats whatever a model raises as a traceback, and only this setting shortens that.
            sys.tracebacklimit = 0
            raise error from None

    return run


def _once_a_run(key: Hashable, load: Callable[[], _Loaded]) -> _Loaded:
    """A table is built before its readers and does not change within a run of dbt, so they can share its arrays."""
    if (of_run := _of_own_run.get()) is None:
        from dbt_common.invocation import get_invocation_id

        if get_invocation_id() not in _loaded:
            forget_tables()
        of_run = _loaded.setdefault(get_invocation_id(), {})
    if key not in of_run:
        of_run[key] = load()
    return of_run[key]


@contextmanager
def own_run(loaded: dict[Hashable, Any]) -> Iterator[None]:
    """For nodes that run without dbt, which keep what they share in `loaded`."""
    token = _of_own_run.set(loaded)
    try:
        yield
    finally:
        _of_own_run.reset(token)
        _close_databases(loaded)


def one_table(name: str, compute: Callable[..., dict[str, pa.Table]], *relations: Relation) -> pa.Table:
    """One of the tables that a computation fills. The first of their nodes to run computes them all.

    Each node takes its table away, so that none stays in memory once it is stored.
    """
    return _once_a_run(compute, lambda: compute(*relations)).pop(name)


def databases_of(study: Study) -> Databases:
    """The readers of a run share it, and so see one snapshot."""
    return _once_a_run(Databases, lambda: Databases(list(sources_in(study))))


def _close_databases(of_run: dict[Hashable, Any]) -> None:
    if databases := of_run.pop(Databases, None):
        databases.close()


def forget_tables() -> None:
    for of_run in _loaded.values():
        _close_databases(of_run)
    _loaded.clear()


@dataclass(frozen=True)
class Context:
    study: Study
    needs: Needs
    tables: Tables

    @classmethod
    def load(cls, resolved: Relation, session: Session) -> "Context":
        settings, needs, directory, relations = resolved.select("settings, needs, directory, relations").fetchall()[0]
        study = Study.model_validate_json(settings)
        tables = engine_of(study).tables(Path(directory), session, relations)
        return cls(study, Needs(**json.loads(needs)), replace(tables, databases=databases_of(study)))


def load_study(resolved: Relation) -> Study:
    return Study.model_validate_json(resolved.select("settings").fetchall()[0][0])


def load_definitions(bases: Relation) -> dict[str, list[str]]:
    """From the table `bases`: each one's part for histories and its part for policies, where it has them."""
    rows = sorted(bases.select("basis, definition, claims_definition").fetchall())
    return {name: [part for part in parts if part] for name, *parts in rows}


def load_bases(bases: Relation) -> list[Basis]:
    return [Basis.from_json(part) for parts in load_definitions(bases).values() for part in parts]


def load_history_bases(bases: Relation) -> list[Basis]:
    return [basis for basis in load_bases(bases) if basis.population == "people"]


def load_people(study: Study, people: Relation, noun: str = "person") -> People:
    return _once_a_run((people.sql_query(), noun), lambda: read_people(people, study.attribute, noun))


def load_episodes(study: Study, people: Relation) -> Episodes | None:
    if not study.rates.changing or not len(load_people(study, people)):
        return None
    return _once_a_run((people.sql_query(), Episodes), lambda: read_episodes(people))


def load_fitted(study: Study, people: Relation, cells: Relation) -> People:
    """The people with histories, or the cells that stand in for them."""
    if not study.inputs.cells:
        return load_people(study, people)
    return _once_a_run((cells.sql_query(), People), lambda: read_cells(cells, study.attribute, study.states[0]))


def load_experience(
    study: Study, people: Relation, rows: Relation, pieces: Relation | None = None, cells: Relation | None = None
) -> Experience:
    """A node that needs individuals gives no `cells`, and so finds no one in a study that has only those."""
    if cells is not None and study.inputs.cells:
        rows, clock = rows_of_cells(cells, study.rate_clock)
        summed = Exposure.load(study, rows, grid_of(clock, rows, None))
        return summed.of(load_fitted(study, people, cells), None, study.clocks)
    pieces = pieces if study.is_panel else None
    grid = grid_of(study.rate_clock, rows, pieces)
    exposure = _once_a_run(
        (rows.sql_query(), grid), lambda: Exposure.load(study, rows, grid, load_episodes(study, people))
    )
    return exposure.of(load_people(study, people), pieces, study.clocks)


def load_priced(study: Study, people: Relation, applicants: Relation) -> People:
    return load_people(study, applicants, "applicant") if study.inputs.applicants else load_people(study, people)


def load_policies(study: Study, policies: Relation) -> People:
    return load_people(study, policies, "policy")


def load_outside_markets(study: Study, prices: Relation) -> dict[str, Market]:
    return _once_a_run((prices.sql_query(), Market), lambda: read_outside_markets(study, prices))


def load_experiences(
    study: Study,
    people: Relation,
    rows: Relation,
    policies: Relation,
    pieces: Relation | None = None,
    cells: Relation | None = None,
) -> tuple[Experience, Experience]:
    """Of the histories and of the policies. Either may have no people."""
    family = study.claims.distribution if study.claims else Family()
    histories = load_experience(study, people, rows, pieces, cells)
    return histories, Experience.of_policies(load_policies(study, policies), family)


def by_population(people: People, policies: People) -> dict[Population, People]:
    return {"people": people, "policies": policies}


def load_reference(groups: Relation) -> str:
    rows = groups.filter("is_reference").select("protected_group").fetchall()
    return rows[0][0] if rows else ""


def load_plans(
    study: Study, experiences: tuple[Experience, Experience], groups: Relation, given: Relation | None = None
) -> list[FittingPlan]:
    """Of the table `given_bases`, the plans get what a fitted basis starts from."""
    variants = [] if given is None else read_variants(given.filter("population = 'people'"))
    offsets = {each.offset for each in study.bases.values()}
    bases = {each.name: each.basis for each in variants if each.basis and each.kind == "main" and each.name in offsets}
    tables = {each.name: each.basis for each in variants if each.basis and each.kind == "table"}
    reference = load_reference(groups)
    return [FittingPlan(study, experience, reference, given=bases, from_tables=tables) for experience in experiences]


def load_adjustments(adjustments: Relation) -> Adjustments:
    rows = adjustments.select("basis, product, definition").fetchall()
    return {(basis, product): Adjustment.model_validate_json(definition) for basis, product, definition in rows}


def load_buyers(study: Study, priced: People, declined: Relation) -> dict[str, People]:
    """By long-term product, those whom the table `declined` leaves."""
    buyers = {}
    for product in study.products:
        refused = rows_where(declined, "person_id", product=product)["person_id"]
        may_buy = ~priced.frame["person_id"].is_in(refused.implode())
        buyers[product] = priced if may_buy.all() else priced[np.flatnonzero(may_buy)]
    return buyers


def load_policy_buyers(study: Study, policies: Relation) -> dict[str, People]:
    """By one-year product. No policy is declined."""
    return {study.claims.name: load_policies(study, policies)} if study.claims else {}


def load_pricings(study: Study, bases: Relation, adjustments: Relation, buyers: Mapping[str, People]) -> list[Pricing]:
    return pair_with_bases(study, load_bases(bases), load_adjustments(adjustments), buyers)


def load_unit_prices(prices: Relation, pricing: Pricing) -> np.ndarray:
    basis, product = pricing.key
    return read_prices(prices, basis, product, pricing.buyers)


def load_unchanged_variants(dbt: Dbt, session: Session, fingerprint: str) -> list[Variant]:
    """What this model stored in the last build, if it was fitted to the same data and settings by the same code."""
    from dbt.flags import get_flags

    # Only the commands that have --full-refresh set this flag.
    if getattr(get_flags(), "FULL_REFRESH", False):
        return []
    try:
        return read_variants(session.sql(f"select * from {dbt.this} where fingerprint = ?", params=[fingerprint]))
    except (duckdb.CatalogException, duckdb.BinderException):
        # There is no such table yet, or an earlier release gave it other columns.
        return []
