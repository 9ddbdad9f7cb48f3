"""What all sections of a study share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints, model_validator

from fairterm.core import limits
from fairterm.core.errors import InputError, listing, suggestion
from fairterm.formula.expressions import Expression
from fairterm.formula.terms import parse_formula


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _explain_unknown_keys(cls, given: Any) -> Any:
        """Keep the allowed keys beside each unknown one, where the error for it will find them."""
        if not isinstance(given, dict):
            return given
        known = list(cls.model_fields)
        return {
            key: value if key in known else suggestion(str(key), known) or f" The keys here are: {', '.join(known)}."
            for key, value in given.items()
        }


def _checked_by(parse: Callable[[str], object]) -> AfterValidator:
    def check(text: str) -> str:
        try:
            parse(text)
        except InputError as error:
            raise ValueError(str(error)) from None
        return text

    return AfterValidator(check)


def as_list(value: Any) -> Any:
    return [] if value is None else [value] if isinstance(value, str | int) else value


def _a_fraction(rate: float) -> float:
    if not -0.5 < rate < 1:
        raise ValueError(f"{rate:g} is not between -0.5 and 1. Write 3% as 0.03.")
    return rate


Age = Annotated[int, Field(ge=0, le=limits.PRICING_AGE)]
YearlyRate = Annotated[float, AfterValidator(_a_fraction)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Names = Annotated[list[Name], BeforeValidator(as_list)]
FormulaText = Annotated[str, _checked_by(parse_formula)]
ConditionText = Annotated[str, _checked_by(Expression.parse)]


def as_names(given: Sequence[str]) -> list[str]:
    """A string is one name, not a list of letters."""
    return [given] if isinstance(given, str) else list(given)


def unknown(key: str, names: Iterable[str], allowed: Sequence[str], kind: str = "states") -> Iterator[str]:
    for name in names:
        if name not in allowed:
            yield f"{key}: {name!r} is not one of the {kind} {listing(allowed)}.{suggestion(name, allowed)}"
