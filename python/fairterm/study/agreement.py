"""The checks that span the sections of a study. Each fault starts with the key to change."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from fairterm.core import limits
from fairterm.core.clock import FRAILTY, TIME_IN_STATE
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import CLAIM, RESERVED_FOR_POLICIES, RESERVED_NAMES, label_key, transition_label
from fairterm.formula.expressions import Expression
from fairterm.study.base import unknown
from fairterm.study.bases import BasisSettings
from fairterm.study.cells import cell_faults
from fairterm.study.changing import changing_faults
from fairterm.study.monotone import monotone_faults
from fairterm.study.offsets import offset_faults
from fairterm.study.outside import outside_faults
from fairterm.study.pools import pool_faults

if TYPE_CHECKING:
    from fairterm.study.model import Study


def study_faults(study: "Study") -> list[str]:
    later = (
        _state_faults,
        _clock_faults,
        _basis_faults,
        _audit_faults,
        _column_faults,
        changing_faults,
        pool_faults,
        offset_faults,
        monotone_faults,
    )
    first = [*_input_faults(study), *outside_faults(study), *_graph_faults(study)] or list(cell_faults(study))
    return first or [fault for check in later for fault in check(study)]


def _input_faults(study: "Study") -> Iterator[str]:
    inputs = study.inputs
    if study.mortality and not inputs.mortality:
        yield "mortality: there is no table to fit. Add `inputs.mortality`."
    if bool(study.claims) != bool(inputs.policies):
        yield "claims: this section and `inputs.policies` go together; one of them is missing."
    if study.claims and study.claims.name in study.products:
        yield f"claims.name: there is a product named {study.claims.name!r} too. Rename one."
    if inputs.attributes and not study.protected:
        yield "inputs.attributes: name its column with `protected.attribute`."
    if study.experience.amount and not inputs.has_histories:
        yield "experience.amount: it weights histories, and there are none. Take the key out."
    if study.rates.likelihood == "panel" and not inputs.observations:
        yield "rates.likelihood: `panel` is for `inputs.observations`. Spells are exact, so take the key out."


def _graph_faults(study: "Study") -> Iterator[str]:
    if not study.transitions:
        inputs = study.inputs
        needs_graph = inputs.has_histories or inputs.applicants or study.products or study.profiles
        if needs_graph or not (inputs.mortality or inputs.policies or inputs.prices or inputs.decisions):
            yield "transitions: this key is required."
        return
    if len(study.states) > limits.STATES:
        yield f"transitions: there are {len(study.states):,} states; the limit is {limits.STATES}."
        return
    if not next(iter(study.transitions.values())):
        yield "transitions: the first state is where cover starts, so it must lead to another state."
    for transition, count in Counter(study.transition_list).items():
        if count > 1 or transition[0] == transition[1]:
            yield f"transitions: {transition_label(transition)} repeats a state. List each other state once."
    if CLAIM in study.transition_list:
        yield f"transitions: {transition_label(CLAIM)} stands for one-year policies in the tables. Rename a state."
    for spellings in _spelled_differently(study.states):
        yield f"transitions: {listing(spellings)} differ only in letter case or spacing. Use one spelling."
    for state in study.transitions.keys() - study.states:
        yield f"transitions.{state}: no transition leads to or from this state."


def _state_faults(study: "Study") -> Iterator[str]:
    for name, product in study.products.items():
        yield from unknown(f"products.{name}.benefits", product.benefits, study.states)
        yield from unknown(f"products.{name}.premium_states", product.premium_states, study.living_states)
        yield from unknown(f"products.{name}.issue_states", product.issue_states, study.living_states)
        yield from unknown(f"products.{name}.claim_states", product.claim_states, study.states)
        yield from _unknown_transitions(study, f"products.{name}.lump_sums", product.lump_sums)
        if product.has_claim_periods and not study.claim_states(product):
            yield f"products.{name}.claim_states: no state is a claim to which the periods could apply. Name some."
        if product.death_benefit and study.dead is None:
            yield (
                f"products.{name}.death_benefit: the graph has no absorbing state {study.death_state!r}. "
                "Name the state of death with `death_state`."
            )
    for name, shock in study.sensitivities.items():
        yield from _unknown_transitions(study, f"sensitivities.{name}.rates", shock.rates)
    for name, profile in study.profiles.items():
        if profile.issue_state:
            yield from unknown(f"profiles.{name}.issue_state", [profile.issue_state], study.living_states)
    if study.inputs.lives:
        entered = list(dict.fromkeys(target for _, target in study.transition_list))
        yield from unknown("inputs.lives.events", study.inputs.lives.events, entered, "states that can be entered")
    if study.inputs.observations:
        ruled = [rule.state for rule in study.inputs.observations.state_rules]
        yield from unknown("inputs.observations.state_rules", ruled, study.states)
    if study.products and not (
        study.inputs.has_individuals or study.inputs.applicants or study.pools or study.profiles
    ):
        yield "products: there is no one to price. Add `inputs.applicants`, or `profiles` for a rate card."


def _clock_faults(study: "Study") -> Iterator[str]:
    if study.clocks.axes and not study.transitions:
        yield "clocks: a clock needs `transitions`. To one-year policies, a duration is a covariate like any other."
    if study.inputs.observations and study.timed_states():
        yield (
            f"clocks.time_in_state: a formula reads {TIME_IN_STATE.name}, but `inputs.observations` do not show when "
            "a state began. Give the histories as `inputs.spells`, or take the term out; `policy_year` can be used."
        )
    for name, basis in study.given_bases.items():
        if (basis.published or basis.forecast) and study.clocks.age.birthday != "last":
            yield (
                f"bases.{name}: its rates go by age last birthday, not {study.clocks.age.birthday}. Set clocks: "
                "{age: {birthday: last}}, or give the rates as a table with `birthday: last`, which is converted."
            )
    for name, profile in study.profiles.items():
        if profile.time_in_state and not study.clocks.time_in_state:
            yield f"profiles.{name}.time_in_state: its unit is that of `clocks.time_in_state`. Declare that clock."
        if profile.policy_year > 1 and not study.clocks.policy_year:
            yield f"profiles.{name}.policy_year: declare `clocks.policy_year`, or take the key out."
    for name, product in study.products.items():
        if product.linking_years:
            yield from (f"products.{name}: {fault}" for fault in _linking_faults(study, study.claim_states(product)))


def _linking_faults(study: "Study", claims: list[str]) -> Iterator[str]:
    """The linking period is measured as time in the state that the claimant recovered into."""
    moves = [(origin, target) for origin, target in study.transition_list if target in study.living_states]
    recovered = {target for origin, target in moves if origin in claims and target not in claims}
    if not recovered:
        yield "no transition leads from a claim back to a living state, so take the linking period out."
    for origin, target in moves:
        if origin in recovered and target not in claims:
            yield (
                f"a linking period cannot be followed through {transition_label((origin, target))}, which leads "
                f"from one state outside the claim to another. List {target!r} under `claim_states`, or merge the two."
            )


def _basis_faults(study: "Study") -> Iterator[str]:
    yield from _unknown_transitions(study, "rates.overrides", study.rates.overrides)
    for name, basis in study.bases.items():
        yield from _unknown_transitions(study, f"bases.{name}.overrides", basis.overrides)
        yield from _unknown_transitions(study, f"bases.{name}.without_attribute", basis.without_attribute)
        yield from _monotone_faults(study, f"bases.{name}.trees", basis)
        if reason := _why_it_cannot_apply(study, basis):
            yield f"bases.{name}: {reason}"


def _monotone_faults(study: "Study", key: str, basis: BasisSettings) -> Iterator[str]:
    """A misspelt name would leave the rate free without a word."""
    overrides, read = basis.trees.monotone_overrides, list[str]()
    yield from _unknown_transitions(study, f"{key}.monotone_overrides", overrides)
    for origin, target in [*study.transition_list, *([CLAIM] if study.claims else [])]:
        read += (own := study.formula_for(basis, (origin, target)).variables)
        stated = overrides.get(origin, {}).get(target, {})
        yield from unknown(f"{key}.monotone_overrides.{origin}.{target}", stated, own, "formula's columns")
    yield from unknown(f"{key}.monotone", basis.trees.monotone, list(dict.fromkeys(read)), "formulas' columns")


def _why_it_cannot_apply(study: "Study", basis: BasisSettings) -> str | None:
    inputs, protected = study.inputs, study.protected
    if basis.rebalance and not any(each.method == "best_estimate" for each in study.bases.values()):
        return "`rebalance` matches the total of the best estimate, so add a basis with that method."
    if basis.rebalance and not (inputs.has_individuals or inputs.policies):
        return "`rebalance` is learned on the people who are fitted, and there are none."
    if basis.frailty and (study.is_panel or study.rates.weights == "sampling" or not inputs.has_histories):
        return "`frailty` needs histories, the midpoint likelihood and frequency weights."
    if basis.forecast:
        if not inputs.mortality or (study.mortality and basis.forecast.model not in study.mortality.models):
            return f"`forecast` needs `inputs.mortality`, with {basis.forecast.model} among `mortality.models`."
        if len(study.transition_list) != 1:
            return "a forecast gives death rates alone, so `transitions` must be one move, such as {alive: [dead]}."
        if basis.forecast.by_own_group and (basis.forecast.group or not protected):
            return "`forecast.by_own_group` needs `protected.attribute`, and no `group`."
    if basis.method == "given":
        return None if study.transitions or basis.file else "a table of rates or coefficients needs `transitions`."
    if not (inputs.has_histories or inputs.policies):
        return "fitting needs histories. Add `inputs.lives`, `inputs.cells`, or `inputs.people` with their histories."
    if basis.needs_groups and not protected:
        what = f"estimator {basis.estimator}" if basis.method == "unaware" else f"method {basis.method}"
        return f"the {what} needs `protected.attribute`."
    if basis.method_rules.needs_true_groups and protected and protected.privacy:
        return (
            f"the method {basis.method} needs each person's true group, which a privatized attribute hides. "
            "Use discrimination_free or adversarial."
        )
    if basis.network.unaware_target == "model" and not inputs.policies:
        return "`network.unaware_target` is for one-year policies; histories use the person-level mixture."
    return None


def _audit_faults(study: "Study") -> Iterator[str]:
    # Outside prices name their own bases and products, in the data.
    if not study.inputs.prices:
        yield from unknown("audit.cutoffs", study.audit.cutoffs, study.product_names, "products")
    for name, limit in study.audit.limits.items():
        if not study.inputs.prices:
            yield from unknown(f"audit.limits.{name}.bases", limit.bases, list(study.bases), "bases")
            yield from unknown(f"audit.limits.{name}.products", limit.products, study.product_names, "products")
        if not study.protected or not (study.product_names or study.inputs.prices or study.inputs.decisions):
            yield f"audit.limits.{name}: a limit needs `protected.attribute` and something to price."


def _unknown_transitions(study: "Study", key: str, nested: Mapping[str, Iterable[str]]) -> Iterator[str]:
    known = listing(map(transition_label, study.transition_list))
    for transition in ((origin, target) for origin, targets in nested.items() for target in targets):
        if transition not in study.transition_list:
            yield f"{key}: {transition_label(transition)} is not one of the transitions {known}."


def column_uses(study: "Study") -> list[tuple[str, list[str], tuple[str, ...]]]:
    """Each place that names covariates, with those names and the ones that are reserved there."""
    of_rates, of_claims = study.fitted_formulas(), study.fitted_formulas("policies")
    never, axes = (*RESERVED_NAMES, *study.clocks.names), set(study.clocks.names) - {FRAILTY}
    uses: list[tuple[str, list[str], tuple[str, ...]]] = [
        (f"the formula {each.text!r}", [name for name in each.variables if name not in axes], never)
        for each in of_rates
    ]
    uses += [
        (f"products.{name}.condition", list(Expression.parse(product.condition).variables), never)
        for name, product in study.products.items()
        if product.condition
    ]
    insured = {name: product.sum_insured for name, product in study.products.items() if product.sum_insured}
    uses += [(f"products.{name}.sum_insured", [column], never) for name, column in insured.items()]
    if study.experience.amount:
        uses.append(("experience.amount", [study.experience.amount], never))
    uses += [(f"the formula {each.text!r}", each.variables, RESERVED_FOR_POLICIES) for each in of_claims]
    uses.append(("audit.controls", study.audit.controls, never if study.products else RESERVED_FOR_POLICIES))
    return uses


def _column_faults(study: "Study") -> Iterator[str]:
    try:
        of_rates, of_claims = study.fitted_formulas(), study.fitted_formulas("policies")
        for factor in (factor for formula in of_rates for factor in formula.factors):
            factor.check_clock_stands_apart(study.clocks.names)
    except InputError as error:
        yield f"rates: {error}"
        return
    uses = column_uses(study)
    for place, names, reserved in uses:
        for name in (name for name in names if label_key(name) in reserved):
            yield f"{place} names {name!r}, which has its own meaning here. {_reserved_remedy(name)}"
    for name in study.protected.attribute if study.protected else []:
        if label_key(name) in {*RESERVED_NAMES, *study.clocks.names} - {"protected_group"}:
            yield f"protected.attribute: {name!r} has its own meaning here. {_reserved_remedy(name)}"
    chances = set(map(label_key, study.protected.chance_columns if study.protected else ()))
    for place, names, _ in uses:
        for name in (name for name in names if label_key(name) in chances):
            yield f"{place} names {name!r}, which stands for the protected attribute. Take it out."
    for spellings in _spelled_differently(name for _, names, _ in uses for name in names):
        yield f"the study names one column as {listing(spellings)}. Use one spelling."
    fitted = {name for formula in of_rates + of_claims for name in formula.variables}
    for name, basis in study.fitted_bases.items():
        yield from unknown(f"bases.{name}.keep", basis.keep, sorted({"age", *fitted}), "covariates")


def _reserved_remedy(name: str) -> str:
    if label_key(name) == "age":
        return "Age is written `age` in a formula; limit issue ages with `min_issue_age` and `max_issue_age`."
    also = ", weight: null" if label_key(name) == "weight" else ""
    return f"To use such a column, rename it under the input's `columns`, as in {{my_{name}: {name}{also}}}."


def _spelled_differently(labels: Iterable[str]) -> list[list[str]]:
    spellings: dict[str, list[str]] = {}
    for label in dict.fromkeys(labels):
        spellings.setdefault(label_key(label), []).append(label)
    return [group for group in spellings.values() if len(group) > 1]
