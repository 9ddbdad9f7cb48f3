"""A synthetic panel as the files of a study."""

from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from fairterm.simulation.histories import interview, simulate_spells
from fairterm.simulation.mortality import simulate_mortality
from fairterm.simulation.people import simulate_people
from fairterm.simulation.truth import true_coefficients


def file_names(exact: bool) -> tuple[str, ...]:
    history = "spells.csv" if exact else "observations.csv"
    return "study.yml", "people.csv", history, "true_coefficients.csv", "synthetic_mortality.csv"


def write_simulation(folder: Path, count: int, seed: int, exact: bool) -> None:
    random = np.random.default_rng(seed)
    people = simulate_people(count, random)
    spells = simulate_spells(people, random)
    study_file, people_file, history_file, truth_file, mortality_file = (folder / name for name in file_names(exact))
    folder.mkdir(parents=True, exist_ok=True)
    people.write_csv(people_file)
    (spells if exact else interview(spells)).write_csv(history_file)
    true_coefficients().write_csv(truth_file)
    # A stream of its own keeps the table the same for any number of people.
    simulate_mortality(random.spawn(1)[0]).write_csv(mortality_file)
    study = Template(files(__package__).joinpath("study.yml").read_text(encoding="utf-8"))
    command = f"--people {count} --seed {seed}{' --exact' if exact else ''}"
    likelihood = "midpoint" if exact else "panel"
    text = study.substitute(command=command, seed=seed, history=history_file.stem, likelihood=likelihood)
    study_file.write_text(text, encoding="utf-8")
