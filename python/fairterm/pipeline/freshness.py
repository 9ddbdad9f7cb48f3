"""Tables that plain dbt has left behind, by rebuilding something that they were made from."""

from collections.abc import Collection

import duckdb

from fairterm.core.errors import StorageError, listing
from fairterm.pipeline.copies import BUILD_LOG, PUBLISHED, WORKING, published_places, working_tables


def stale_tables(database: duckdb.DuckDBPyConnection, published: Collection[str]) -> list[str]:
    """`fairterm build` keeps no log, as it builds everything at once. macros/freshness.sql writes that of plain dbt."""
    if BUILD_LOG not in working_tables(database):
        return []
    log = database.sql(f"select place, build, made_from from {WORKING}.{BUILD_LOG}").fetchall()
    standing = {build for _, build, _ in log}
    current = {place for place, _, made_from in log if standing.issuperset(made_from)}
    places = {name: ".".join(place[1:]) for name, place in published_places(database).items()}
    return sorted(name for name in published if places.get(name, f"{PUBLISHED}.{name}") not in current)


def refuse_stale(database: duckdb.DuckDBPyConnection, published: Collection[str], consequence: str) -> None:
    if stale := stale_tables(database, published):
        raise StorageError(
            f"{consequence}: dbt has not rebuilt {listing(stale)} since it last rebuilt their parents. "
            "Run `dbt build` on all of fairterm's models."
        )
