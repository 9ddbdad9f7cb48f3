"""Fair pricing of long-term insurance with dbt and DuckDB."""

from fairterm.errors import FairtermError
from fairterm.version import __version__
from fairterm.warehouse.building import build, check

__all__ = ["FairtermError", "__version__", "build", "check"]
