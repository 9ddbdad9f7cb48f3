"""One row of the table `model_warnings`."""

from typing import NamedTuple


class ModelWarning(NamedTuple):
    """The message says how large the matter is and what to do. Without a basis or product, it concerns them all."""

    problem: str
    message: str
    size: float
    basis: str | None = None
    product: str | None = None
