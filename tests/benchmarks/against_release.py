"""Times `gasdse --help` and a scan of case30 with faults, here and in another version of gasdse.

    python tests/benchmarks/against_release.py OTHER/bin/python [--case FOLDER]

The argument is a Python that has the other version installed. The two take turns, with one thread each, and
the medians of their CPU time are compared. Both scan the same files: the demo's day, with its sensor faults
and its leak, or the `readings.csv` and `sensors.csv` of a case. Both use their default estimator, with leak
detection on. A missed limit gives exit status 1.
"""

import argparse
import os
import resource
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from gasdse_framework.runs.demo import NETWORK, READINGS, SENSORS, write_inputs

# Uses only what every version has. Reading the files, setting up and loading code are not timed.
SCANS = f"""
import time
from gasdse_framework import Tracker
from gasdse_framework.inputs import read_readings

tracker, warming = (Tracker({NETWORK!r}, {SENSORS!r}) for _ in range(2))
scans = list(read_readings({READINGS!r}, tracker.sensors))
for scan in scans[:3]:
    warming.assimilate(scan)
began = time.process_time()
for scan in scans:
    tracker.assimilate(scan)
print((time.process_time() - began) / len(scans))
"""


def run(python: str, folder: Path, *arguments: str) -> str:
    """Return what a Python prints. It runs outside the checkout, so that it imports its own gasdse."""
    unset = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    environment |= {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
    return subprocess.check_output([python, *arguments], cwd=folder, env=environment, text=True)


def help_seconds(python: str, folder: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run(python, folder, "-m", "gasdse_framework", "--help")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def scan_seconds(python: str, folder: Path) -> float:
    return float(run(python, folder, "-c", SCANS))


MEASURES: tuple[tuple[str, Callable[[str, Path], float], float], ...] = (
    ("gasdse --help", help_seconds, 1 / 3),
    ("A scan of case30", scan_seconds, 1 / 2),
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("python", type=Path, help="a Python that has the other version installed")
    parser.add_argument("--rounds", type=int, default=3, help="how often each is timed")
    parser.add_argument("--case", type=Path, help="a folder with other readings of case30")
    given = parser.parse_args()
    # Not resolved, since a virtual environment's Python is a link out of it.
    pythons, is_missed = (sys.executable, str(given.python.absolute())), False
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder)
        for name in (READINGS, SENSORS) if given.case else ():
            shutil.copyfile(given.case / name, folder / name)
        for python in pythons:
            help_seconds(python, folder)  # writes the bytecode that an installed package would have
        print(f"{'CPU time':18}{'this, ms':>10}{'other, ms':>11}{'ratio':>7}{'limit':>7}")
        for label, measure, limit in MEASURES:
            rounds = [[measure(python, folder) for python in pythons] for _ in range(given.rounds)]
            this, other = map(median, zip(*rounds, strict=True))
            print(f"{label:18}{1e3 * this:10.1f}{1e3 * other:11.1f}{this / other:7.2f}{limit:7.2f}")
            is_missed |= this > limit * other
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main())
