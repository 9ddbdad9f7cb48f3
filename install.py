"""Installs this clone without torch into the Python that runs it, at the versions that are tested."""

import subprocess
import sys
import tomllib
from pathlib import Path

CLONE = Path(__file__).parent


def main() -> None:
    project = tomllib.loads((CLONE / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needed = [each for each in project["dependencies"] if not each.startswith("torch")]
    pip = [sys.executable, "-m", "pip", "install", "--quiet"]
    subprocess.run([*pip, "--constraint", str(CLONE / "requirements.txt"), *needed], check=True)
    subprocess.run([*pip, "--no-deps", "--editable", str(CLONE)], check=True)


if __name__ == "__main__":
    main()
