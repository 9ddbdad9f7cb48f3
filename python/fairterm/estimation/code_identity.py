"""What tells one state of the fitting code from another. A release number does not: code changes between releases."""

import hashlib
import importlib.metadata
import sys
from pathlib import Path
from uuid import uuid4

_NUMERIC_LIBRARIES = (
    "duckdb",
    "formulaic",
    "numpy",
    "pandas",
    "polars",
    "pot",
    "scipy",
    "statsmodels",
    "torch",
    "lightgbm",
)


def _source_digest() -> str:
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*")):
        name = path.relative_to(package)
        if path.is_file() and "__pycache__" not in name.parts:
            digest.update(name.as_posix().encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


def _version(library: str) -> str | None:
    """One that only some estimator needs may be absent."""
    try:
        return importlib.metadata.version(library)
    except importlib.metadata.PackageNotFoundError:
        return None


# Taken on import: a process that outlives an upgrade still runs the code that it loaded.
CODE_IDENTITY = {"fairterm": _source_digest()} | {name: _version(name) for name in _NUMERIC_LIBRARIES}


def source_of(part: object) -> str:
    """A digest of the file that defines an estimator or method, which may be outside the package."""
    file = getattr(sys.modules.get(type(part).__module__), "__file__", None)
    # What was defined in a notebook has no file, and is always fitted anew.
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file and Path(file).is_file() else uuid4().hex
