"""Runs the benchmarks named on the command line, or all: the modules here that have a `main`."""

import os
import subprocess
import sys
from pathlib import Path

# The others keep torch and BLAS to one thread, as their small products stall when threads wait for a busy core.
ON_ALL_THREADS = {"whole_job", "census", "rates_and_values", "mortality"}

available = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py") if "\ndef main(" in path.read_text())
if unknown := set(sys.argv[1:]) - set(available):
    sys.exit(f"No benchmark {', '.join(unknown)}. There are: {', '.join(available)}.")
for name in sys.argv[1:] or available:
    # The libraries read their thread count as they load, so each benchmark needs a process of its own.
    threads = {} if name in ON_ALL_THREADS else {"OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-c", f"from benchmarks.{name} import main; main()"]
    if failure := subprocess.run(command, env=os.environ | threads).returncode:
        sys.exit(failure)
