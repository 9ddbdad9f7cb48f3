"""Runs the benchmarks named on the command line, or all: the modules here that have a `main`."""

import sys
from importlib import import_module
from pathlib import Path

available = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py") if "\ndef main(" in path.read_text())
if unknown := set(sys.argv[1:]) - set(available):
    sys.exit(f"No benchmark {', '.join(unknown)}. There are: {', '.join(available)}.")
for name in sys.argv[1:] or available:
    import_module(f"benchmarks.{name}").main()
