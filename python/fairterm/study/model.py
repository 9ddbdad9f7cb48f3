"""The whole study, with the checks that span its sections."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, Self

from pydantic import Field, model_validator

from fairterm import limits
from fairterm.errors import InputError, listing, suggestion
from fairterm.formula.expressions import Expression
from fairterm.formula.terms import Formula, parse_formula
from fairterm.labels import label_key, transition_label
from fairterm.study.base import Name, Names, Section
from fairterm.study.mortality import MortalitySettings
from fairterm.study.sections import (
    AWARE_METHODS,
    BasisSettings,
    ExperienceSettings,
    Overrides,
    Product,
    Profile,
    Protected,
    Rates,
    Window,
)
from fairterm.study.sources import Inputs

Transition = tuple[str, str]

RESERVED_NAMES = (
    "person_id",
    "birth_date",
    "death_date",
    "death_age",
    "weight",
    "issue_age",
    "issue_state",
    "protected_group",
    "year",
)


class Study(Section):
    name: Name
    seed: int = Field(1, ge=0, lt=2**63)
    inputs: Inputs = Inputs()
    max_excluded: float = Field(0.05, ge=0, le=1)
    transitions: dict[Name, Names] = {}
    death_state: Name = "dead"
    window: Window = Window()
    protected: Protected | None = None
    experience: ExperienceSettings = ExperienceSettings()
    rates: Rates = Rates()
    bases: dict[Name, BasisSettings] = {}
    products: dict[Name, Product] = {}
    profiles: dict[Name, Profile] = {}
    mortality: MortalitySettings | None = None

    @cached_property
    def transition_list(self) -> list[Transition]:
        return [(origin, target) for origin, targets in self.transitions.items() for target in targets]

    @cached_property
    def living_states(self) -> list[str]:
        """The states that can be left."""
        return [state for state, targets in self.transitions.items() if targets]

    @cached_property
    def states(self) -> list[str]:
        """The living states, then the absorbing ones."""
        return list(dict.fromkeys(self.living_states + [target for _, target in self.transition_list]))

    @property
    def dead(self) -> str | None:
        """The state of death as the graph spells it, if the graph has one."""
        absorbing = self.states[len(self.living_states) :]
        return next((state for state in absorbing if label_key(state) == label_key(self.death_state)), None)

    @property
    def attribute(self) -> str | None:
        return self.protected.attribute if self.protected else None

    @property
    def fitted_bases(self) -> dict[str, BasisSettings]:
        return {name: basis for name, basis in self.bases.items() if basis.method != "given"}

    @property
    def given_bases(self) -> dict[str, BasisSettings]:
        return {name: basis for name, basis in self.bases.items() if basis.method == "given"}

    def formula_for(self, basis: BasisSettings, transition: Transition) -> Formula:
        """The most specific formula that the study gives, before any protected attribute is added."""
        origin, target = transition
        return parse_formula(
            basis.overrides.get(origin, {}).get(target)
            or basis.formula
            or self.rates.overrides.get(origin, {}).get(target)
            or self.rates.formula
        )

    def fitted_formulas(self) -> list[Formula]:
        """Every formula that a fit uses, and what the protected attribute is crossed with."""
        bases = self.fitted_bases.values()
        formulas = [self.formula_for(basis, transition) for basis in bases for transition in self.transition_list]
        return list(dict.fromkeys(formulas + [parse_formula(term) for basis in bases for term in basis.interactions]))

    @model_validator(mode="before")
    @classmethod
    def _name_default_bases(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        given = {key: value for key, value in given.items() if value is not None or key not in cls.model_fields}
        if not given.get("bases") and "transitions" in given:
            aware = ("best_estimate", "unaware", "discrimination_free")
            given["bases"] = {method: {"method": method} for method in (aware if "protected" in given else ["unaware"])}
        return given

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        faults = list(self._graph_faults())
        if not faults:
            faults = [*self._state_faults(), *self._basis_faults(), *self._column_faults()]
        if faults:
            raise ValueError("\n".join(faults))
        return self

    def _graph_faults(self) -> Iterator[str]:
        if len(self.states) > limits.STATES:
            yield f"transitions: there are {len(self.states):,} states; the limit is {limits.STATES}."
            return
        if self.mortality and not self.inputs.mortality:
            yield "mortality: there is no table to fit. Add `inputs.mortality`."
        if not self.transitions:
            needs_graph = self.inputs.people or self.inputs.applicants or self.products or self.profiles or self.bases
            if needs_graph or not self.inputs.mortality:
                yield "transitions: this key is required."
            return
        if not next(iter(self.transitions.values())):
            yield "transitions: the first state is where cover starts, so it must lead to another state."
        for transition, count in Counter(self.transition_list).items():
            if count > 1 or transition[0] == transition[1]:
                yield f"transitions: {transition_label(transition)} repeats a state. List each other state once."
        for spellings in _spelled_differently(self.states):
            yield f"transitions: {listing(spellings)} differ only in letter case or spacing. Use one spelling."
        for state in self.transitions.keys() - self.states:
            yield f"transitions.{state}: no transition leads to or from this state."

    def _state_faults(self) -> Iterator[str]:
        for name, product in self.products.items():
            yield from _unknown_states(f"products.{name}.benefits", product.benefits, self.states)
            yield from _unknown_states(f"products.{name}.premium_states", product.premium_states, self.living_states)
            yield from _unknown_states(f"products.{name}.issue_states", product.issue_states, self.living_states)
            if product.death_benefit and self.dead is None:
                yield (
                    f"products.{name}.death_benefit: the graph has no absorbing state {self.death_state!r}. "
                    "Name the state of death with `death_state`."
                )
        for name, profile in self.profiles.items():
            if profile.issue_state:
                yield from _unknown_states(f"profiles.{name}.issue_state", [profile.issue_state], self.living_states)
        if self.inputs.observations:
            ruled = [rule.state for rule in self.inputs.observations.state_rules]
            yield from _unknown_states("inputs.observations.state_rules", ruled, self.states)
        if self.products and not (self.inputs.people or self.inputs.applicants):
            yield "products: there is no one to price. Add `inputs.applicants`."

    def _basis_faults(self) -> Iterator[str]:
        yield from self._unknown_transitions("rates.overrides", self.rates.overrides)
        for name, basis in self.fitted_bases.items():
            yield from self._unknown_transitions(f"bases.{name}.overrides", basis.overrides)
            yield from self._unknown_transitions(f"bases.{name}.without_attribute", basis.without_attribute)
            if not self.inputs.people:
                yield f"bases.{name}: fitting needs histories. Add `inputs.people` with `observations` or `spells`."
            if basis.method in AWARE_METHODS and not self.protected:
                yield f"bases.{name}: the method {basis.method} needs `protected.attribute`."

    def _unknown_transitions(self, key: str, nested: Overrides | dict[str, list[str]]) -> Iterator[str]:
        known = listing(map(transition_label, self.transition_list))
        for transition in ((origin, target) for origin, targets in nested.items() for target in targets):
            if transition not in self.transition_list:
                yield f"{key}: {transition_label(transition)} is not one of the transitions {known}."

    def _column_faults(self) -> Iterator[str]:
        try:
            uses = {f"the formula {formula.text!r}": formula.covariates for formula in self.fitted_formulas()}
        except InputError as error:
            yield f"bases: in `interactions`, {error}"
            return
        for name, product in self.products.items():
            if product.condition:
                uses[f"products.{name}.condition"] = list(Expression.parse(product.condition).variables)
        for place, names in uses.items():
            for name in names:
                if self._is_attribute(name):
                    yield f"{place} names the protected attribute {name!r}. Take it out: each method adds it as needed."
                elif label_key(name) in (*RESERVED_NAMES, "age"):
                    yield f"{place} names {name!r}, which has its own meaning here. {_reserved_remedy(name)}"
        if self.attribute and label_key(self.attribute) in {*RESERVED_NAMES, "age"} - {"protected_group"}:
            remedy = _reserved_remedy(self.attribute)
            yield f"protected.attribute: {self.attribute!r} has its own meaning here. {remedy}"
        for spellings in _spelled_differently(name for names in uses.values() for name in names):
            yield f"the study names one column as {listing(spellings)}. Use one spelling."

    def _is_attribute(self, name: str) -> bool:
        """Whether `name` is the protected attribute, or another name for its column."""
        if self.attribute is None:
            return False
        sources = [source for source in (self.inputs.people, self.inputs.applicants) if source]
        pairs = [(source.column_for(name), source.column_for(self.attribute)) for source in sources]
        return any(
            one and other and label_key(one) == label_key(other) for one, other in [*pairs, (name, self.attribute)]
        )


def _reserved_remedy(name: str) -> str:
    if label_key(name) == "age":
        return "Age is written `age` in a formula; limit issue ages with `min_issue_age` and `max_issue_age`."
    also = ", weight: null" if label_key(name) == "weight" else ""
    return f"To use such a column, rename it under the input's `columns`, as in {{my_{name}: {name}{also}}}."


def _unknown_states(key: str, states: Iterable[str], allowed: list[str]) -> Iterator[str]:
    for state in states:
        if state not in allowed:
            yield f"{key}: {state!r} is not one of the states {listing(allowed)}.{suggestion(state, allowed)}"


def _spelled_differently(labels: Iterable[str]) -> list[list[str]]:
    spellings: dict[str, list[str]] = {}
    for label in dict.fromkeys(labels):
        spellings.setdefault(label_key(label), []).append(label)
    return [group for group in spellings.values() if len(group) > 1]
