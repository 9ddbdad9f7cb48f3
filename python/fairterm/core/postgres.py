"""Connecting to PostgreSQL, and saying why that failed without the driver's words, which quote the address."""

import os
import re
from importlib import import_module
from typing import TYPE_CHECKING, Any

from fairterm.core.addresses import EXAMPLE, address_in
from fairterm.core.errors import FairtermError, InputError, StorageError

if TYPE_CHECKING:
    from psycopg import Connection, Error

# Unless the address or libpq's own variable says otherwise. A scheduled job must not wait for ever on a dead line.
_USUAL = {"connect_timeout": "15", "keepalives_idle": "60", "fallback_application_name": "fairterm"}
_MALFORMED = (
    f"its address cannot be read. Write it as {EXAMPLE}, with any @ / ? # % or space in the password as "
    "%40 %2F %3F %23 %25 or %20."
)
_UNREACHABLE = "the server cannot be reached. Check that it is running, and the host and port in the address."
_CAUSES: list[tuple[str, type[FairtermError], str]] = [
    ("no password supplied", InputError, "the server asks for a password. Add it to the address, or to ~/.pgpass."),
    ('authentication failed|role ".*" ', InputError, "the server refuses the user or the password. Correct them."),
    ('database ".*" does not exist', InputError, "the server has no such database. Correct its name in the address."),
    ("permission denied for database", InputError, "the user may not connect to it. Have CONNECT granted."),
    ("pg_hba.conf", InputError, "the server's pg_hba.conf does not admit this user from here. Have it added."),
    ("too many|slots are reserved", StorageError, "the server has no connection free. Try again later."),
    ("database system is", StorageError, "the server is starting or stopping. Try again later."),
    ("SSL|certificate", InputError, "no encrypted connection was agreed. Check `sslmode` and the certificates."),
    ("invalid |could not match|service", InputError, _MALFORMED),
    ("resolve host|translate host", StorageError, "its host's name is unknown. Check the host in the address."),
]


def connect(variable: str) -> "Connection[Any]":
    try:
        import_module("psycopg")
    except ImportError:
        raise InputError("The driver for PostgreSQL is not installed. Run: pip install 'fairterm[postgres]'") from None
    outcome = _attempt(variable)
    if isinstance(outcome, FairtermError):
        raise outcome
    return outcome


def _attempt(variable: str) -> "Connection[Any] | FairtermError":
    """The error is returned, so that its traceback has neither the driver's error nor a frame with the address."""
    import psycopg

    address = re.sub(r"(?i)^postgres(ql)?(\+\w+)?://", "postgresql://", address_in(variable))
    failed = f"Cannot connect to the database in {variable}:"
    try:
        stated: dict[str, Any] = psycopg.conninfo.conninfo_to_dict(address)
    except (psycopg.Error, ValueError):
        return InputError(f"{failed} {_MALFORMED}")
    # The rest of a password with a bare @ or / would be sent out as the name of a host or a database.
    is_split = re.match("[^/@].*@", stated.get("host", "")) or re.match(r"postgresql://[^@]*/[^?]*@", address)
    if is_split or not re.fullmatch(r"[\d,]*", stated.get("port", "")):
        return InputError(f"{failed} {_MALFORMED}")
    usual = {key: value for key, value in _USUAL.items() if f"PG{key.upper()}" not in os.environ}
    try:
        return psycopg.connect(**(usual | stated | {"client_encoding": "UTF8"}))
    except (psycopg.Error, ValueError) as error:
        found = (kind(f"{failed} {cause}") for pattern, kind, cause in _CAUSES if re.search(pattern, str(error)))
        return next(found, StorageError(f"{failed} {_UNREACHABLE}"))


def is_lost(error: "Error") -> bool:
    """Whether the connection has gone, as opposed to the server refusing a statement."""
    return error.sqlstate is None or error.sqlstate.startswith(("08", "57P", "25P03"))


def server_says(error: "Error") -> str:
    """Without the details, which may quote a row."""
    return f"{(error.diag.message_primary or type(error).__name__).rstrip('.')}."
