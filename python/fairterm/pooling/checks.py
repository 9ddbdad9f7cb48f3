"""What is wrong with a pool, as far as that shows without fitting."""

from collections.abc import Sequence

from fairterm.experience.data import People
from fairterm.rates.basis import Basis
from fairterm.study.model import Study


def check_pool(study: Study, name: str, drafts: Sequence[Basis], people: People) -> None:
    raise NotImplementedError
