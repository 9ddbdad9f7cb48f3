"""How often `model_warnings` speaks up on synthetic studies that deserve it, and on sound ones."""

from collections import Counter
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measuring import print_table, verdict
from tests.support.misleading import DESERVING, SOUND

FOR_EACH_WARNING, OF_SOUND_STUDIES = 40, 100


def main() -> None:
    deserving()
    sound()


def deserving() -> None:
    header = ["Warning", "Studies, in turn", f"Raised, of {FOR_EACH_WARNING}", "Target"]
    print_table("Synthetic studies that deserve a warning", header, map(_raised, dict.fromkeys(DESERVING.values())))


def sound() -> None:
    found = list(_samples(SOUND, OF_SOUND_STUDIES))
    warned, kinds = sum(map(bool, found)), Counter(problem for each in found for problem in each)
    row = (
        warned,
        ", ".join(f"{kind} {count}" for kind, count in kinds.items()),
        f"5%: {verdict(warned <= 0.05 * len(found))}",
    )
    print_table("Sound synthetic studies", [f"With any warning, of {len(found)}", "Which", "Target"], [row])


def _raised(problem):
    makers = [make for make, deserved in DESERVING.items() if deserved == problem]
    raised = sum(problem in each for each in _samples(makers, FOR_EACH_WARNING))
    return (
        problem,
        ", ".join(make.__name__ for make in makers),
        raised,
        f"90%: {verdict(raised >= 0.9 * FOR_EACH_WARNING)}",
    )


def _samples(makers, count):
    for seed, make in enumerate(islice(cycle(makers), count), 1000):
        with TemporaryDirectory() as folder:
            yield set(make(np.random.default_rng(seed)).models(Path(folder))["model_warnings"]["problem"])
