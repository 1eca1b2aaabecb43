"""Holds the default estimator to the limits of the outside reference cases, with their own scorer."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SHARED = Path(__file__).parents[2] / "shared"


@pytest.mark.skipif(not (SHARED / "score").exists(), reason="the reference cases in ../shared are absent")
@pytest.mark.parametrize(
    "case", ["case30-faults", "case30-leak", "case30-plant", "case30-sparse", "gaslib40"]
)
def test_the_limits_hold(case):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, SHARED / "score", SHARED / "cases" / case, "--", "--no-report"]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"PATH": path}, check=False
    )
    assert done.stdout.endswith("all limits hold\n"), done.stdout + done.stderr
