"""The `fairterm` command."""

import gc
import io
import signal
import sys

from fairterm.cli import comparing, exchange, inference, results, studies
from fairterm.cli.app import app
from fairterm.core.errors import FairtermError, StorageError
from fairterm.core.resources import naming_address_limit
from fairterm.pipeline.dbt_runner import rare_collections

__all__ = ["comparing", "exchange", "inference", "main", "results", "studies"]


def main() -> None:
    # A scheduler stops a job with SIGTERM. Treating it as Ctrl-C lets the build clean up.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label that the terminal cannot show must not fail a finished build.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with rare_collections(), naming_address_limit():
            app()
    except (FairtermError, OSError) as error:
        sys.stdout.flush()
        for line in str(error).splitlines():
            print(f"error: {line}", file=sys.stderr)
        sys.exit(getattr(error, "exit_code", StorageError.exit_code))
    finally:
        # Python would otherwise look through all of dbt's objects once more on its way out.
        gc.freeze()
