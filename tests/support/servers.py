"""Engines that a test starts for itself, and stops."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from pyspark.sql import SparkSession


@contextmanager
def local_spark(folder):
    config = {
        "spark.master": "local[2]",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": "3",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "250",
        "spark.sql.warehouse.dir": str(folder / "databases"),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        with SparkSession.builder.config(map=config).getOrCreate() as spark:
            spark.sparkContext.setLogLevel("OFF")
            yield spark


@contextmanager
def local_postgres():
    """Yields the settings of a connection. The server listens only on a socket in a folder of its own.

    Any other user than that of the settings needs a password.
    """
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if found is None:
        pytest.skip("PostgreSQL is not installed: there is no initdb on the PATH or under /usr/lib/postgresql.")
    # The server refuses to run as root, and another user cannot enter pytest's folders.
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            command = [Path(found).resolve().with_name(program), "--pgdata", f"{folder}/data", *arguments]
            done = subprocess.run(command, user=user, cwd=folder, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr

        call("initdb", "--username=tester", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync")
        rules = Path(folder, "data/pg_hba.conf")
        rules.write_text("local all tester trust\nlocal all all scram-sha-256\n")
        options = f"-c fsync=off -c listen_addresses='' -c unix_socket_directories='{folder}' -c port=5432"
        options += " -c statement_timeout=20s"
        call("pg_ctl", "start", "--wait", "--log", f"{folder}/log", "--options", options)
        try:
            yield {"host": folder, "port": 5432, "user": "tester", "dbname": "postgres"}
        finally:
            call("pg_ctl", "stop", "--wait", "--mode", "immediate")
