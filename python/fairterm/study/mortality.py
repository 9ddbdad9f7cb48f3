"""The `mortality` section: factor models of death rates."""

from fairterm.study.base import Section


class MortalitySettings(Section):
    pass
