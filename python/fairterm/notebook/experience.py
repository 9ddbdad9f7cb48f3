"""A warehouse's experience in memory, to which bases are fitted."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

from fairterm.core.errors import InputError
from fairterm.notebook.fits import Fit
from fairterm.notebook.loading import Loaded
from fairterm.notebook.trials import narrowed, with_basis


class StudyExperience:
    """The people, exposure and settings of one study. Every basis that is fitted to it sees the same people."""

    def __init__(self, loaded: Loaded) -> None:
        self._loaded, self.notes = loaded, loaded.notes
        self._names: Iterator[str] = (name for n in count(1) if (name := f"trial_{n}") not in loaded.study.bases)

    def fit(self, name: str | None = None, **settings: Any) -> Fit:
        """Fit one basis. `settings` are the keys of a basis in a study, such as `formula`, `method` and `estimator`.

        The name of one of the study's bases starts from its settings. Otherwise the method defaults to `unaware`.
        """
        name = next(self._names) if name is None else name
        study = with_basis(self._loaded.study, name, settings)
        # A sweep makes further bases.
        names = [each for each in study.bases if each == name or each not in self._loaded.study.bases]
        return Fit(self._loaded, narrowed(study, {each: study.bases[each] for each in names}), names)

    def compare(self, *fits: Fit | str) -> Fit:
        """Several bases side by side, without fitting any again. A name stands for that basis of the study."""
        if not fits:
            raise InputError("compare: give the fits to compare, or the names of bases of the study.")
        for name in (each for each in fits if isinstance(each, str)):
            self._loaded.check_has_basis(name)
        return Fit.together(self._loaded, [self.fit(each) if isinstance(each, str) else each for each in fits])


def load_experience(warehouse: str | Path, *, terms: str | None = None, **settings: Any) -> StudyExperience:
    """Copy a warehouse's experience into memory, and close the file.

    With `terms` of a formula that the study lacks, or with `settings` that change its sections, the study's inputs
    are read again.
    """
    return StudyExperience(Loaded.open(Path(warehouse), terms, settings))
