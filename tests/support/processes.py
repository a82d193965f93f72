"""Runs a script in a Python of its own."""

import os
import subprocess
import sys

from tests.support import paths


def run_python(script, **environment):
    """Return what the script prints. A warning fails it."""
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", script],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        cwd=paths.ROOT,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr + done.stdout
    return done.stdout
