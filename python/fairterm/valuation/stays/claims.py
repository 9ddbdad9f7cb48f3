"""Time in claim: the time that a stay carried over from earlier ones, plus the time in the stay itself."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fairterm.core.markov import Graph

# Any state outside the claim is always in the phase PAID.
WAITING, PAID, EXHAUSTED = PHASES = range(3)

# Two carried times that are no numbers. A stay outside the claim states that no relapse could continue has NO_CLAIM.
# In the FIRST_CLAIM, which was under way at issue, time in claim is known from the date.
NO_CLAIM, FIRST_CLAIM = -np.inf, np.inf

# Any other carried time is shared between its two neighbours among these shares of the elimination and benefit periods.
# They crowd toward the end of benefits, where a claim's value falls fastest.
_OF_ELIMINATION = np.arange(5) / 5
_OF_BENEFITS = 1 - np.linspace(1, 0, 11) ** 1.5


def rounded(times: np.ndarray | float) -> np.ndarray:
    """So that three months and a quarter of a year are one time."""
    return np.round(times, 9)


@dataclass(frozen=True)
class ClaimRules:
    """`claims` are the states in which time in claim runs. A `limit` of 0 is none."""

    graph: Graph
    claims: frozenset[int] = frozenset()
    elimination: float = 0.0
    limit: float = 0.0
    linking: float = 0.0

    def in_parts(self, parts: int) -> "ClaimRules":
        """For steps that are so many times shorter."""
        periods = (parts * each for each in (self.elimination, self.limit, self.linking))
        return ClaimRules(self.graph, self.claims, *periods)

    def passes_time_on(self, state: int) -> bool:
        """Whether the length of a stay in the state can matter to the next stay."""
        targets = (target for origin, target in self.graph.moves if origin == state)
        return state in self.claims and any(len(self.carried_times(target)) > 1 for target in targets)

    @property
    def phase_changes(self) -> np.ndarray:
        return rounded(np.array([self.elimination, self.elimination + self.limit]))

    def phase(self, state: int, time_in_claim: np.ndarray) -> np.ndarray:
        if state not in self.claims:
            return np.full(time_in_claim.shape, PAID)
        changes = self.phase_changes if self.limit else self.phase_changes[:1]
        return np.searchsorted(changes, rounded(time_in_claim), side="right")

    def carried_times(self, state: int) -> np.ndarray:
        """Those that a stay in the state can start with. The first is that of a stay that carries nothing over."""
        origins = {origin for origin, target in self.graph.moves if target == state}
        follows_claim, once_paid = bool(origins & self.claims), self.elimination + self.limit * _OF_BENEFITS
        if state not in self.claims:
            is_linked = self.linking and follows_claim and state < self.graph.living
            return np.unique([NO_CLAIM, *(once_paid if is_linked else [])])
        if follows_claim:
            return np.unique([*self.elimination * _OF_ELIMINATION, *once_paid, FIRST_CLAIM])
        return np.unique([0.0, *(once_paid if self.linking else [])])

    def turning_points(self, state: int) -> np.ndarray:
        """The times in a stay at which its payments change, or what it would carry over."""
        carried = self.carried_times(state)
        if state not in self.claims:
            return np.array([self.linking] if len(carried) > 1 else [])
        times = rounded(self.phase_changes[:, None] - carried[np.isfinite(carried)])
        return np.unique(times[times > 0])

    def carries_over(self, origin: int, target: int, carried: np.ndarray, time: np.ndarray) -> np.ndarray:
        """Whether a move at this time in a stay continues its claim. Only a claim that has been paid is linked."""
        carried, time = np.broadcast_arrays(carried, time)
        if origin not in self.claims:
            return (target in self.claims) & (carried != NO_CLAIM) & (time < self.linking)
        if target in self.claims:
            return np.full(time.shape, True)
        return (len(self.carried_times(target)) > 1) & (carried + time >= self.elimination)

    def shares(self, state: int, time_in_claim: np.ndarray) -> np.ndarray:
        """How stays that start with these times in claim are shared among the state's carried times."""
        carried = self.carried_times(state)
        is_time = np.isfinite(carried)
        if not is_time.any():
            return np.ones((1, *time_in_claim.shape))
        return np.array([np.interp(time_in_claim, carried[is_time], own[is_time]) for own in np.eye(len(carried))])


@dataclass(frozen=True)
class FirstClaim:
    """One step of the claim that was under way at issue. By person, it has lasted `time` as the step starts."""

    rules: ClaimRules
    time: np.ndarray

    def phase_at_start(self, state: int) -> np.ndarray:
        """By phase and person, 1 or 0."""
        return np.eye(len(PHASES))[:, self.rules.phase(state, self.time)]

    @cached_property
    def phase_shares(self) -> np.ndarray:
        """By phase and person, the share of the step."""
        return np.diff(self._phase_changes, axis=0)

    @property
    def entrants_phase_shares(self) -> np.ndarray:
        """The same of the time of those who enter a state during the step, whose number grows through it."""
        return np.diff(self._phase_changes**2, axis=0)

    @cached_property
    def _phase_changes(self) -> np.ndarray:
        begins, ends = self.rules.phase_changes
        changes = np.array([-np.inf, begins, ends if self.rules.limit else np.inf, np.inf])
        return np.clip(changes[:, None] - self.time, 0, 1)

    def land(self, origin: int, target: int, arriving: np.ndarray, moving: np.ndarray, waiting: np.ndarray) -> None:
        """Adds those `moving` to the target's arrivals by carried time. Some were still `waiting` for their benefit."""
        if origin not in self.rules.claims or len(arriving) == 1:
            arriving[0] += moving
        elif target in self.rules.claims:
            arriving[-1] += moving
        else:
            arriving[0] += waiting
            arriving += self.rules.shares(target, self.time + 0.5) * (moving - waiting)
