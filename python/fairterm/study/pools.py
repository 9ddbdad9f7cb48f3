"""The `pools` section: pooled annuities."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from fairterm.study.base import Section

if TYPE_CHECKING:
    from fairterm.study.model import Study


class Pool(Section):
    pass


def pool_faults(study: "Study") -> Iterator[str]:
    yield from ()
