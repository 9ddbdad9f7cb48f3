"""The dbt project, and the parts of it that a study uses."""

import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from fairterm.pipeline.copies import WORKING

if TYPE_CHECKING:
    from fairterm.study.model import Study

_FOLDERS = ("macros", "models", "tests/dbt")
_FILES = ("dbt_project.yml", "profiles.yml")

# The folder of models that only serve a project that installs the package.
CONSUMERS = "consumers"

# dbt would only parse these, as the command neither runs unit tests nor writes documentation.
_NOT_BUILT = ("_unit_tests.yml", "_exposures.yml", "__pycache__", CONSUMERS)

# Folders of models on which no others depend, and whether a study uses each.
OPTIONAL_SUBJECTS: dict[str, Callable[["Study"], object]] = {
    "alternatives": lambda study: study.seeks_alternatives,
    "mortality": lambda study: study.inputs.mortality,
    "panel": lambda study: study.is_panel,
    "pooling": lambda study: study.pools,
    "privacy": lambda study: study.protected and study.protected.privacy,
    "trend": lambda study: study.fits_by_year,
}


def project_directory() -> Path:
    """Inside the package if it came from a wheel, else the checkout."""
    package = Path(__file__).parents[1]
    return package / "dbt_project" if (package / "dbt_project").is_dir() else package.parents[1]


def unused_subjects(study: "Study") -> list[str]:
    return [subject for subject, is_used in OPTIONAL_SUBJECTS.items() if not is_used(study)]


def copy_project(study: "Study", scratch: Path) -> Path:
    """A copy without the unused subjects. A model that dbt only disables still costs the time to parse it."""
    source, copy = project_directory(), scratch / "project"
    for folder in _FOLDERS:
        ignore = shutil.ignore_patterns(*_NOT_BUILT, *unused_subjects(study))
        shutil.copytree(source / folder, copy / folder, ignore=ignore, copy_function=shutil.copyfile)
    for file in _FILES:
        shutil.copyfile(source / file, copy / file)
    return copy


def project_files(project: Path) -> list[Path]:
    """Every file that dbt may read there."""
    within = (path for folder in _FOLDERS for path in (project / folder).rglob("*") if path.is_file())
    return sorted([*within, *(project / file for file in _FILES)])


def tables_of(subject: str = "") -> Iterator[tuple[str, str]]:
    """The schema and name of each model of a subject, or of all."""
    models = project_directory() / "models"
    for path in sorted((models / subject).rglob("*")):
        if path.suffix in (".sql", ".py") and not path.is_relative_to(models / CONSUMERS):
            yield WORKING if path.parent.name == "working" else "main", path.stem
