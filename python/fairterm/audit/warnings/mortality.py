"""Cover that is priced as if no one died in some state."""

import re
from collections.abc import Sequence

import numpy as np

from fairterm.audit.warnings.repricing import Sample, how_far
from fairterm.audit.warnings.warning import ModelWarning
from fairterm.basis.basis import Basis
from fairterm.basis.model import Wrapper
from fairterm.basis.predictors import Cells, RateSchedule
from fairterm.core.clock import AGE
from fairterm.core.covariates import Covariates, Rows
from fairterm.core.errors import listing
from fairterm.core.labels import Transition, label_key
from fairterm.study.parts import CoverSettings
from fairterm.valuation.contract import Contract

_LEAST_CHANGE = 0.05
_DEATH = re.compile(r"^(?!not|no[nd]).*(dead|death|died|deceased)")
# Makeham's law of the Standard Ultimate Life Table (Dickson, Hardy and Waters): A + B * c ** age.
_A, _B, _C = 0.00022, 2.7e-6, 1.124


class _WithDeaths(Wrapper):
    added: list[Transition]

    @property
    def clock_variables(self) -> list[str]:
        return list(dict.fromkeys([AGE.name, *self.inner.clock_variables]))

    @property
    def covered_transitions(self) -> list[Transition]:
        return self.inner.covered_transitions + self.added

    def schedules(self, transitions: Sequence[Transition], people: Covariates, clock: Covariates) -> list[RateSchedule]:
        own = [each for each in transitions if each not in self.added]
        found = dict(zip(own, self.inner.schedules(own, people, clock), strict=True))
        force, everyone = _A + _B * _C ** (clock.numbers(AGE.name) + 0.5), np.ones(len(people))

        def standard(cells: Cells, rows: Rows) -> np.ndarray:
            return force[cells] * everyone[rows]

        return [found.get(each, standard) for each in transitions]


def mortality_warnings(sample: Sample, basis: Basis) -> list[ModelWarning]:
    """The matter is the graph's, so any one basis serves."""
    contract = sample.offer.contract
    study = contract.study
    absorbing = study.states[len(study.living_states) :]
    deaths = [state for state in absorbing if state == study.dead or _DEATH.match(label_key(state))]
    covered = [state for state, is_covered in zip(study.states, contract.is_covered, strict=True) if is_covered]
    immortal = [
        each for each in covered if each not in deaths and not set(deaths) & set(study.transitions.get(each, []))
    ]
    if not immortal:
        return []
    dead = study.dead or next(iter(deaths), "`dead")
    graph = study.transitions | {state: [*study.transitions.get(state, []), dead] for state in immortal}
    mortal = CoverSettings(transitions=graph, death_state=dead, clocks=study.clocks, issue_year=study.issue_year)
    model = _WithDeaths(kind="with_deaths", inner=basis.model, added=[(state, dead) for state in immortal])
    with_deaths = sample.premiums(basis.with_model(model), Contract(mortal, contract.product)).sum()
    if not with_deaths or abs(excess := sample.premiums(basis).sum() / with_deaths - 1) < _LEAST_CHANGE:
        return []
    message = (
        f"No one dies in {listing(immortal)}, so premiums are {how_far(excess)} with a standard table's mortality. "
        "Add a transition to death from each such state. If the data have no deaths, give each basis a life table as "
        "its `from_table`."
    )
    if absorbing and not deaths:
        message += f" If death is among {listing(absorbing)}, name it as `death_state`."
    return [ModelWarning("no_mortality", message, excess, product=sample.offer.name)]
