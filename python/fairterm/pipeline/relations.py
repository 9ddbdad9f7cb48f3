"""Whether dbt builds the relations of a study before fairterm reads them."""

import json
import re
from collections.abc import Mapping

from fairterm.core.errors import InputError
from fairterm.study.model import Study
from fairterm.study.sources import sources_in


def check_dependencies(study: Study, resolved: Mapping[str, str], project_tables: list[list[str]]) -> None:
    """dbt cannot read a study file, and a table's full name gives it no dependency. Old rows could then be priced.

    `project_tables` has the name, schema, table and quoted place of each model, seed and snapshot of the project.
    """
    in_warehouse = (each for each in sources_in(study) if not (each.path or each.database))
    relations = list(dict.fromkeys(each.relation for each in in_warehouse if each.relation))
    unmet = [each for each in relations if each not in resolved and _needs_dbt(each, resolved, project_tables)]
    if unmet:
        listed = [_as_listed(each, project_tables) for each in relations if each in resolved or each in unmet]
        raise InputError(
            f"The study reads {', '.join(unmet)}, but dbt does not know that, so old rows could be priced. "
            f"Under `vars` in dbt_project.yml, set fairterm_relations: {json.dumps(listed)}"
        )


def _needs_dbt(relation: str, resolved: Mapping[str, str], project_tables: list[list[str]]) -> bool:
    if re.fullmatch(r"(ref|source)\(.*\)", relation):
        return True
    if "." not in relation:
        return any(relation.lower() in (name.lower(), table.lower()) for name, _, table, _ in project_tables)
    return any(_is_at(relation, *place) and quoted not in resolved.values() for _, *place, quoted in project_tables)


def _as_listed(relation: str, project_tables: list[list[str]]) -> str:
    return next((name for name, *place, _ in project_tables if _is_at(relation, *place)), relation)


def _is_at(relation: str, schema: str, table: str) -> bool:
    return relation.lower().replace('"', "").split(".")[-2:] == [schema.lower(), table.lower()]
