"""The estimators and fairness methods that a study may name, with what each allows. They register themselves."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from fairterm.core.registry import Registry

if TYPE_CHECKING:
    from fairterm.study.bases import BasisSettings

FITTED_KEYS = (
    "estimator",
    "formula",
    "overrides",
    "network",
    "trees",
    "rebalance",
    "offset",
    "from_table",
    "by_amount",
)
# These apply wherever rates are fitted by group.
AWARE_KEYS = (*FITTED_KEYS, "interactions", "without_attribute", "weights", "attribute_fit", "frailty")


class EstimatorRules:
    """One that `infers_groups` gives even its unaware rates by averaging those of the groups.

    One that `takes_offset` fits factors on another basis, and leaves out the transitions that come from a table.
    """

    infers_groups = False
    fits_frailty = False
    has_network = False
    has_trees = False
    takes_offset = False
    weighs_amounts = False
    default_formula: str | None = None

    def faults(self, settings: "BasisSettings") -> Iterator[str]:
        """Why a basis cannot have these settings."""
        yield from ()


class MethodRules:
    """`keys` are those of a basis that apply. One that `needs_true_groups` reads a person's own group to price."""

    keys: tuple[str, ...] = FITTED_KEYS
    default_estimator = "glm"
    needs_groups = False
    needs_true_groups = False

    def is_aware(self, settings: "BasisSettings") -> bool:
        """Whether rates are fitted by group."""
        return False

    def faults(self, settings: "BasisSettings") -> Iterator[str]:
        """Why a basis cannot have these settings."""
        yield from ()


ESTIMATORS: Registry[EstimatorRules] = Registry()
METHODS: Registry[MethodRules] = Registry()
