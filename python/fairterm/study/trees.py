"""The section `trees` of a basis."""

from typing import Literal

from pydantic import Field

from fairterm.core.labels import Transition
from fairterm.study.base import Name, Section

Directions = dict[Name, Literal["increasing", "decreasing"]]


class TreeSettings(Section):
    depth: int = Field(2, ge=1, le=6)
    learning_rate: float = Field(0.1, ge=0.001, le=0.5)
    max_trees: int = Field(1000, ge=1, le=5000)
    min_leaf_events: float = Field(20, ge=1)
    monotone: Directions = {}
    monotone_overrides: dict[Name, dict[Name, Directions]] = {}

    def monotone_in(self, transition: Transition) -> Directions:
        origin, target = transition
        return self.monotone_overrides.get(origin, {}).get(target, self.monotone)
