"""The settings that each part of the library needs. A study is all of them, and its inputs."""

from collections import Counter
from typing import Literal

from pydantic import Field, field_validator

from fairterm.core.clock import AGE, TIME_IN_STATE, YEAR, Clock
from fairterm.core.labels import CLAIM, Population, Transition
from fairterm.formula.terms import Formula, parse_formula
from fairterm.study.audit import AuditSettings
from fairterm.study.base import Name, Section
from fairterm.study.bases import BasisSettings, Claims, Protected, Rates
from fairterm.study.clocks import Clocks
from fairterm.study.graph import StateGraph
from fairterm.study.pools import Pool
from fairterm.study.products import Product, Profile, Shock, ValuationSettings
from fairterm.study.rate_tables import RatesSource
from fairterm.study.sections import ExperienceSettings


class CommonSettings(Section):
    """What fitting, pricing and the audit share."""

    seed: int = Field(1, ge=0, lt=2**63)
    protected: Protected | None = None
    experience: ExperienceSettings = ExperienceSettings()

    @property
    def attribute(self) -> str | None:
        return self.protected.name if self.protected else None


class ProcessSettings(StateGraph):
    """The states, and the clocks that their rates may follow."""

    clocks: Clocks = Clocks()


class FitSettings(ProcessSettings, CommonSettings):
    rates: Rates = Rates()
    claims: Claims | None = None
    bases: dict[Name, BasisSettings] = {}

    @property
    def has_histories(self) -> bool:
        return bool(self.transitions)

    @property
    def is_panel(self) -> bool:
        return self.rates.likelihood == "panel"

    @property
    def fitting_clock(self) -> Clock:
        """Age, the declared axes, and the calendar year if a fit to the histories needs it."""
        names = [AGE.name, *(axis.name for axis in self.clocks.axes)]
        by_year = any(YEAR.name in formula.variables for formula in self.fitted_formulas())
        if by_year or any(basis.frailty for basis in self.bases.values()):
            names.append(YEAR.name)
        return Clock.of(names, self.clocks.axes)

    def timed_states(self, basis: BasisSettings | None = None) -> list[str]:
        """The states whose rates of leaving are fitted by time in state, in this basis or else in any."""
        if not self.clocks.time_in_state:
            return []
        timed = {
            transition[0]
            for each in ([basis] if basis else self.fitted_bases.values())
            for transition in self.transition_list
            for formula in (self.formula_for(each, transition), self.crossed_with(each, transition))
            if formula and TIME_IN_STATE.name in formula.variables
        }
        return [state for state in self.living_states if state in timed]

    @property
    def fitted_bases(self) -> dict[str, BasisSettings]:
        return {name: basis for name, basis in self.bases.items() if basis.method != "given"}

    @property
    def given_bases(self) -> dict[str, BasisSettings]:
        return {name: basis for name, basis in self.bases.items() if basis.method == "given"}

    @property
    def from_tables(self) -> dict[str, RatesSource]:
        return {name: basis.from_table for name, basis in self.bases.items() if basis.from_table}

    def formula_for(self, basis: BasisSettings, transition: Transition) -> Formula:
        """The most specific formula that the study gives, before any protected attribute is added."""
        if self.claims and transition == CLAIM:
            # A study with both kinds of data keeps a basis's own formula for its histories.
            return parse_formula((None if self.has_histories else basis.formula) or self.claims.formula)
        origin, target = transition
        return parse_formula(
            basis.overrides.get(origin, {}).get(target)
            or basis.formula
            or basis.estimator_rules.default_formula
            or self.rates.overrides.get(origin, {}).get(target)
            or self.rates.formula
        )

    def crossed_with(self, basis: BasisSettings, transition: Transition) -> Formula | None:
        """The terms that the protected attribute interacts with."""
        applies = basis.interactions and not (transition == CLAIM and self.has_histories)
        return parse_formula(" + ".join(basis.interactions)) if applies else None

    def fitted_formulas(self, population: Population | Literal["both"] = "people") -> list[Formula]:
        """Every formula that is fitted to a population, and what the attribute is crossed with."""
        transitions = []
        if self.has_histories and population != "policies":
            transitions += self.transition_list
        if self.claims and population != "people":
            transitions.append(CLAIM)
        pairs = [(basis, transition) for basis in self.fitted_bases.values() for transition in transitions]
        formulas = [each for pair in pairs for each in (self.formula_for(*pair), self.crossed_with(*pair)) if each]
        return list(dict.fromkeys(formulas))

    @field_validator("bases")
    @classmethod
    def _unfold_sweeps(cls, bases: dict[str, BasisSettings]) -> dict[str, BasisSettings]:
        unfolded = [item for name, basis in bases.items() for item in basis.with_sweep(name).items()]
        if repeated := [name for name, count in Counter(name for name, _ in unfolded).items() if count > 1]:
            raise ValueError(f"a sweep makes a second basis named {repeated[0]!r}. Remove or rename one.")
        return dict(unfolded)


class CoverSettings(ProcessSettings):
    """What any one product is valued under."""

    issue_year: int | None = Field(None, ge=1800, le=2500)

    def claim_states(self, product: Product) -> list[str]:
        """The states in which time in claim runs."""
        paying = [state for state, amount in product.benefits.items() if amount]
        return product.claim_states or [state for state in paying if state not in (self.states[0], self.dead)]


class PricingSettings(CoverSettings, CommonSettings):
    products: dict[Name, Product] = {}
    claims: Claims | None = None
    profiles: dict[Name, Profile] = {}
    sensitivities: dict[Name, Shock] = {}
    valuation: ValuationSettings = ValuationSettings()
    pools: dict[Name, Pool] = {}

    @property
    def product_names(self) -> list[str]:
        return [*self.products, *([self.claims.name] if self.claims else [])]


class AdjustmentSettings(PricingSettings, FitSettings):
    """Price parity and rebalancing are keys of a basis, and are learned for each product."""


class AuditScope(CommonSettings):
    audit: AuditSettings = AuditSettings()
