"""The sections that say what to price: `products`, `profiles`, `sensitivities` and `valuation`."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fairterm.core import limits
from fairterm.core.clock import DAYS_A_YEAR
from fairterm.study.base import Age, ConditionText, Name, Names, Section, YearlyRate

Amount = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Years = Annotated[int, Field(ge=1, le=limits.PRICING_AGE)]
Closure = Literal["extend", "hold", "straight"]

_STEPS = {"annual": 1, "quarterly": 4, "monthly": 12, "continuous": 12}
# Each may be given in months or in days.
_PERIODS = ("elimination", "max_benefit", "linking")


class Escalation(Section):
    rate: YearlyRate = 0.0
    kind: Literal["compound", "simple"] = "compound"


class Expenses(Section):
    """`commission` is by policy year; the last share holds from then on."""

    initial: Amount = 0
    renewal: Amount = 0
    inflation: YearlyRate = 0.0
    commission: list[Share] = Field([0.0], min_length=1)
    single_commission: Share = 0
    claims: Share = 0


class Product(Section):
    benefits: dict[Name, Amount] = {}
    death_benefit: Amount = 0
    lump_sums: dict[Name, dict[Name, Amount]] = {}
    sum_insured: Name | None = None
    escalation: Escalation = Escalation()
    frequency: Literal["annual", "quarterly", "monthly", "continuous"] = "annual"
    term: Years | None = None
    deferral: Age = 0
    elimination_months: int = Field(0, ge=0, le=240)
    max_benefit_months: int | None = Field(None, ge=1, le=600)
    linking_months: int = Field(0, ge=0, le=120)
    elimination_days: float = Field(0, ge=0, le=7305)
    max_benefit_days: float | None = Field(None, gt=0, le=18263)
    linking_days: float = Field(0, ge=0, le=3653)
    claim_states: Names = []
    premium_term: Years | None = None
    premium_states: Names = []
    waiver: bool | None = None
    lapses: list[Share] = Field([0.0], min_length=1)
    expenses: Expenses = Expenses()
    margin: Share = 0
    interest: YearlyRate | None = None
    yield_curve: dict[Annotated[float, Field(gt=0)], YearlyRate] = {}
    max_age: Age = 110
    closure: Closure = "extend"
    issue_states: Names = []
    min_issue_age: Age = 0
    max_issue_age: Age | None = None
    condition: ConditionText | None = None
    outside_range: Literal["price", "decline"] = "price"

    @property
    def steps(self) -> int:
        """Payment dates in a year. Continuous payments are added up by month."""
        return _STEPS[self.frequency]

    @property
    def is_continuous(self) -> bool:
        return self.frequency == "continuous"

    @property
    def elimination_years(self) -> float:
        return self.elimination_months / 12 + self.elimination_days / DAYS_A_YEAR

    @property
    def max_benefit_years(self) -> float | None:
        return (self.max_benefit_months or 0) / 12 + (self.max_benefit_days or 0) / DAYS_A_YEAR or None

    @property
    def linking_years(self) -> float:
        return self.linking_months / 12 + self.linking_days / DAYS_A_YEAR

    @property
    def has_claim_periods(self) -> bool:
        return bool(self.elimination_years or self.max_benefit_years)

    @property
    def is_exactly_timed(self) -> bool:
        """Whether its terms need more than a count of payment dates."""
        return bool(self.is_continuous or self.elimination_days or self.max_benefit_days or self.linking_years)

    @property
    def oldest_issue_age(self) -> int:
        """No one may buy cover that would end before its deferral does."""
        last = self.max_age - self.deferral
        return last if self.max_issue_age is None else min(self.max_issue_age, last)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if fault := next(self._contradictions(), None):
            raise ValueError(fault)
        return self

    def _contradictions(self) -> Iterator[str]:
        if (self.interest is None) != bool(self.yield_curve):
            yield "give either `interest` or a `yield_curve`."
        lump_sums = [amount for targets in self.lump_sums.values() for amount in targets.values()]
        if not any([self.death_benefit, *self.benefits.values(), *lump_sums]):
            yield "the product pays nothing. Give it `benefits`, `lump_sums` or a `death_benefit`."
        if self.min_issue_age > self.oldest_issue_age:
            yield "`min_issue_age` is above `max_issue_age`, or `max_age` less the `deferral`, so no one could buy it."
        for period in _PERIODS:
            if getattr(self, f"{period}_months") and getattr(self, f"{period}_days"):
                yield f"give `{period}_months` or `{period}_days`, not both."
        if self.linking_years and not self.has_claim_periods:
            yield "a linking period carries on an elimination or benefit period, and there is none. Take it out."
        for key in ("elimination_months", "max_benefit_months"):
            if (getattr(self, key) or 0) % (12 // self.steps):
                yield (
                    f"`{key}` is {getattr(self, key)}, which is no whole number of {self.frequency} steps. "
                    f"Use a multiple of {12 // self.steps}, or another `frequency`."
                )
        if self.term and self.term <= max(self.deferral, self.elimination_years):
            yield "`term` ends before `deferral` or the elimination period does, so nothing would be paid."
        if self.term and (self.premium_term or 0) > self.term:
            yield "`premium_term` is longer than `term`. Premiums cannot outlast the cover."
        if self.margin + max(self.expenses.commission[-1], self.expenses.single_commission) >= 1:
            yield "`margin` and `expenses.commission` take the whole premium. They must sum to less than 1."
        if self.escalation.kind == "simple" and self.escalation.rate < 0:
            yield "a simple `escalation` below zero would make benefits negative. Use `kind: compound`."


class Profile(Section):
    issue_age: Age
    issue_state: Name | None = None
    time_in_state: float = Field(0, ge=0)
    policy_year: Years = 1
    max_age: Age = 110
    closure: Closure = "extend"
    covariates: dict[Name, Name] = {}

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.issue_age > self.max_age:
            raise ValueError("`issue_age` is above `max_age`.")
        return self


class Shock(Section):
    """Rates and lapses are multiplied; interest is added to."""

    rates: dict[Name, dict[Name, Annotated[float, Field(ge=0, le=100)]]] = {}
    interest: Annotated[float, Field(gt=-0.25, lt=0.25)] = 0.0
    lapses: Amount = 1.0


class ValuationSettings(Section):
    rate_card_ages: list[Age] = []
    reserve_people: Names = []
    draws: int = Field(100, ge=0, le=2000)

    @model_validator(mode="after")
    def _enough_draws(self) -> Self:
        if 0 < self.draws < 20:
            raise ValueError("`draws` must be 0, for no intervals, or at least 20.")
        return self
