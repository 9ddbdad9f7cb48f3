"""The `outside` section: prices and decisions that were made elsewhere."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, ValidationError

from fairterm.study.audit import AT_EQUAL_CONTROLS
from fairterm.study.base import Name, Names, Section, unknown
from fairterm.study.bases import BasisSettings

if TYPE_CHECKING:
    from fairterm.study.model import Study

# The basis of outside prices, and their product, unless the study or a column says otherwise.
OUTSIDE = "outside"


class Decision(Section):
    """The labels of `column` that are `adverse` to the applicant."""

    column: Name
    adverse: Names = Field(min_length=1)


class OutsideSettings(Section):
    """`parity` has the strength of each basis that starts from the outside prices. Those have no rates."""

    product: Name | None = None
    premium: Literal["single", "level"] = "single"
    per: Literal["unit", "policy"] = "unit"
    drop_covariates: Names | None = None
    parity: dict[Name, Annotated[float, Field(ge=0, le=1)]] = {}
    decisions: dict[Name, Decision] = {}


def parity_start(tariffs: Collection[str]) -> str | None:
    """Which of a product's tariffs `start: outside` means."""
    return next(iter(tariffs)) if len(tariffs) == 1 else OUTSIDE if OUTSIDE in tariffs else None


def with_parity_apart(given: dict[str, Any]) -> dict[str, Any]:
    """Move the bases with `start: outside` to `outside.parity`, as all else that is under `bases` has rates."""
    bases, outside = given.get("bases"), given.get("outside", {})
    parity: dict[str, float] = {}
    if not isinstance(bases, dict) or not isinstance(outside, dict):
        return given
    apart = {name: each for name, each in bases.items() if isinstance(each, dict) and each.get("start") == OUTSIDE}
    for name, basis in apart.items():
        if basis.get("method") != "price_parity" or basis.keys() - {"method", "start", "strength", "sweep"}:
            raise ValueError(
                f"bases.{name}: `start: outside` goes with `method: price_parity`, and only `strength` and `sweep`."
            )
        try:
            swept = BasisSettings.model_validate(basis | {"start": "unaware"}).with_sweep(name)
        except ValidationError:
            swept = {}
        if not swept or max(each.strength for each in swept.values()) > 1:
            raise ValueError(f"bases.{name}: the strength of price parity runs from 0 (none) to 1 (full).")
        parity |= {key: each.strength for key, each in swept.items()}
    if not apart:
        return given
    rest = {name: each for name, each in bases.items() if name not in apart}
    return given | {"bases": rest, "outside": outside | {"parity": parity}}


def _tariff_faults(study: "Study") -> Iterator[str]:
    inputs, outside = study.inputs, study.outside
    if not study.joins_prices:
        needs = "`inputs.prices` for one of the study's own products"
        yield from (f"bases.{name}: `start: outside` needs {needs}." for name in list(outside.parity)[:1])
        for key in (each for each in ("premium", "per") if getattr(outside, each) != getattr(OutsideSettings(), each)):
            yield f"outside.{key}: it says how to compare with net premiums, which needs {needs}."
    elif not (inputs.policies or inputs.applicants or inputs.has_individuals):
        yield "inputs.prices: there are no buyers to match them with. Add `inputs.applicants`, or name another product."
    elif outside.premium == "level" and (not study.products or outside.product not in (None, *study.products)):
        yield "outside.premium: only a long-term product has level premiums. Take the key out."
    for name in sorted(outside.parity.keys() & {OUTSIDE, *study.bases}):
        yield f"bases.{name}: other prices have that name. Rename the basis."
    if outside.parity and study.protected and (study.protected.privacy or study.protected.probabilities):
        yield f"bases.{next(iter(outside.parity))}: price parity needs each person's true group. Take the basis out."
    if outside.drop_covariates:
        with_rates = [name for name, each in study.fitted_bases.items() if each.method != "price_parity"]
        yield from unknown("outside.drop_covariates", outside.drop_covariates, with_rates, "bases with fitted rates")
        if not (study.protected and study.product_names) or inputs.cells:
            yield "outside.drop_covariates: it needs `protected.attribute`, a product, and individuals to refit."


def outside_faults(study: "Study") -> Iterator[str]:
    inputs, outside = study.inputs, study.outside
    yield from _tariff_faults(study)
    if outside.product and not inputs.prices:
        yield "outside.product: there are no prices. Add `inputs.prices`."
    if bool(outside.decisions) != bool(inputs.decisions):
        yield "outside.decisions: this key and `inputs.decisions` go together; one of them is missing."
    for name in ("prices", "decisions"):
        if getattr(inputs, name) and not study.protected:
            yield f"inputs.{name}: they are audited by group, so name the attribute with `protected.attribute`."
    if inputs.prices and OUTSIDE in study.bases:
        yield f"bases.{OUTSIDE}: that is the name of the prices in `inputs.prices`. Rename the basis."
    if study.protected and study.protected.privacy and (inputs.decisions or (inputs.prices and not study.joins_prices)):
        yield (
            "protected.privacy: outside prices and decisions need true records, or each person's chances under "
            "`protected.probabilities`."
        )
    if study.protected and study.protected.probabilities and inputs.cells:
        yield "protected.probabilities: they belong to individuals, and `inputs.cells` has none. Take the key out."
    yield from _limit_faults(study)


def _limit_faults(study: "Study") -> Iterator[str]:
    """A limit that applied to nothing would pass unseen."""
    decisions, has_prices = list(study.outside.decisions), study.product_names or study.inputs.prices
    for name, limit in study.audit.limits.items():
        place = f"audit.limits.{name}"
        if not decisions and (limit.decisions or not limit.is_on_prices):
            yield f"{place}: it is a limit on decisions, and there are none. Add `inputs.decisions`."
        elif decisions and not has_prices and not limit.is_on_decisions:
            yield f"{place}: it is a limit on prices, and the study has only decisions. Choose a measure of those."
        elif limit.metric in AT_EQUAL_CONTROLS and not study.audit.controls:
            yield f"{place}: {limit.metric} needs `audit.controls`."
        else:
            yield from unknown(f"{place}.decisions", limit.decisions, decisions, "decisions")
