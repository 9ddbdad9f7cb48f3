"""The address of a database, which an environment variable holds.

A mistyped address has its password in the place of a host, a port or a name. So no part of an address is ever shown.
"""

import os
import re

from fairterm.core.errors import InputError

EXAMPLE = "postgresql://USER:PASSWORD@HOST:5432/DATABASE"
NOT_A_VARIABLE = (
    "give the name of an environment variable that holds the address, such as PRICING_DATABASE, and not the address "
    "itself, which may hold a password."
)


def is_variable(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name))


def is_address(text: str) -> bool:
    """Whether what was given as a path is the address of a server. `Path` makes one slash of two."""
    return bool(re.match(r"(?i)\s*((jdbc:)?postgres(ql)?(\+\w+)?:[/\\]|[a-z][\w+]+:[/\\]+[^/\\]*:.*@)", text))


def address_in(variable: str) -> str:
    if not os.environ.get(variable, "").strip():
        raise InputError(
            f"The environment variable {variable} is not set. Set it to the database's address, as in {EXAMPLE}."
        )
    return os.environ[variable].strip()


def backend_of(variable: str) -> str:
    """As ibis names it. An address without a scheme is PostgreSQL's list of `keyword=value`."""
    scheme = re.match(r"([A-Za-z][A-Za-z0-9]*)(\+\w+)?://", address_in(variable))
    return scheme[1].lower().replace("postgresql", "postgres") if scheme else "postgres"
