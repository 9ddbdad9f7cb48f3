"""Writing a starter study, and telling the user what is still open in it."""

from collections.abc import Sequence
from pathlib import Path

from fairterm.guessing.starter import draft_study
from fairterm.study.loading import UNDECIDED


def starter_study(paths: Sequence[Path], folder: Path) -> str:
    """The text of a study that will be saved in `folder`."""
    return draft_study(paths, folder).text


def write_starter(paths: Sequence[Path], out: Path) -> None:
    draft = draft_study(paths, out.absolute().parent)
    out.write_text(draft.text, encoding="utf-8")
    for key, doubt in draft.unconfirmed.items():
        print(f"Unconfirmed, {key}: {doubt}")
    for key, question in draft.undecided.items():
        print(f"To decide, {key}: {question}")
    step = f"Replace each {UNDECIDED}" if draft.undecided else "Read its guesses"
    print(f"Wrote {out}. {step}, then run: fairterm check {out}")
