"""Fair pricing of long-term insurance with dbt and DuckDB."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fairterm import aliases
from fairterm.core import registry
from fairterm.core.errors import FairtermError
from fairterm.core.version import __version__

if TYPE_CHECKING:
    from fairterm.notebook.experience import load_experience
    from fairterm.pipeline.building import build, check
    from fairterm.reporting.comparison.comparing import compare
    from fairterm.reporting.export import export
    from fairterm.reporting.page import report
    from fairterm.reporting.quotes import quote
    from fairterm.reporting.reading import connect

__all__ = [
    "FairtermError",
    "__version__",
    "build",
    "check",
    "compare",
    "connect",
    "export",
    "load_experience",
    "quote",
    "report",
]

_HOMES = {
    "build": "pipeline.building",
    "check": "pipeline.building",
    "compare": "reporting.comparison.comparing",
    "connect": "reporting.reading",
    "export": "reporting.export",
    "load_experience": "notebook.experience",
    "quote": "reporting.quotes",
    "report": "reporting.page",
}

aliases.install()
registry.own_plugins += ["fairterm.estimation.estimators", "fairterm.estimation.methods"]


def __getattr__(name: str) -> Any:
    """Each function needs other libraries that are slow to import, so it is loaded when first used."""
    if name in _HOMES:
        return getattr(import_module(f"fairterm.{_HOMES[name]}"), name)
    if f"fairterm.{name}" in aliases.HOMES:
        return import_module(f"fairterm.{name}")
    raise AttributeError(name)
