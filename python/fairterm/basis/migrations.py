"""A basis of an earlier format as one of today's."""

from typing import Any

from fairterm.basis.correction import corrected
from fairterm.basis.encoder import Encoded
from fairterm.basis.frailty import WithFrailty
from fairterm.basis.mixture import Mixture
from fairterm.basis.model import KINDS, RateModel
from fairterm.basis.network import Network
from fairterm.basis.transport import Transported

_PARTS_OF_A_REGRESSION = ("frailty", "mixture", "membership", "network", "transport")


def migrated(stored: dict[str, Any]) -> dict[str, Any]:
    if stored.get("format_version") == 1:
        stored = _from_format_1(stored)
    if stored.get("format_version") == 2:
        # It has no clocks of its own, which is the default.
        stored = stored | {"format_version": 3}
    return stored


def _from_format_1(stored: dict[str, Any]) -> dict[str, Any]:
    """What are now wrappers were optional parts of a regression, and of the basis."""
    basis, fields = dict(stored), dict(stored["model"])
    frailty, mixture, membership, network, transport = (fields.pop(name, None) for name in _PARTS_OF_A_REGRESSION)
    if "variables" in fields:
        fields["selectors"] = fields.pop("variables")
    model: RateModel = KINDS[fields["kind"]].model_validate(fields)
    if frailty:
        model = WithFrailty(inner=model, frailty=frailty)
    if mixture:
        model = Mixture(inner=model, membership=membership, **mixture)
    if network:
        model = corrected(model, Network.model_validate(network))
    if transport:
        model = Transported(inner=model, transport=transport)
    if encoder := basis.pop("encoder", None):
        model = Encoded(inner=model, encoder=encoder)
    return basis | {"model": model, "format_version": 2}
