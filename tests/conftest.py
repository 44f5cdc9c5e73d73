import os
import subprocess
import sys

import pytest


@pytest.fixture(scope="session")
def cli():
    """Run the real command in a process of its own."""

    def run(*words, env=None, **options):
        environment = {k: v for k, v in os.environ.items() if k != "REPROLIB_OUT"} | (env or {})
        command = [sys.executable, "-m", "reprolib", *map(str, words)]
        return subprocess.run(command, capture_output=True, text=True, env=environment, **options)

    return run
