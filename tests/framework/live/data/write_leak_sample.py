"""Writes a store in which a leak has stood for over 400 scans, with whichever gasdse is installed.

    python tests/framework/live/data/write_leak_sample.py FOLDER

The files in old-leak were written by commit 61ec537, and are never renewed: the store, its calibration, and
the readings of the 48 scans that came next. The leak is 0.6 kg/s, at 0.3 of the pipe "east", from 12:00 on
the first day.
"""

import lzma
import os
import sys
import tempfile
import threading
import time
from pathlib import Path

import pandas as pd

from gasdse_framework.calibration import calibration_text
from gasdse_framework.interfaces import Leak
from gasdse_framework.live.service import Service
from gasdse_framework.live.timing import Timing
from gasdse_framework.network import BAR, Network, Node, Pipe
from gasdse_framework.runs.instruments import readings_table
from gasdse_framework.synthetic import simulate_day

NETWORK = Network(
    [Node("in", pressure=40 * BAR), Node("tee", offtake=2.0), Node("town", offtake=5.0)],
    [
        Pipe("west", "in", "tee", length=12e3, diameter=0.25),
        Pipe("east", "tee", "town", length=12e3, diameter=0.2),
    ],
    name="Line",
)
SENSORS = pd.DataFrame(
    [
        *((f"PT-{node}", "pressure", node, "bar", 0.01) for node in NETWORK.node_names),
        ("FT-in", "supply", "in", "kg/s", 0.05),
        *((f"FT-{node}", "offtake", node, "kg/s", 0.05) for node in ("tee", "town")),
    ],
    columns=["sensor", "quantity", "element", "unit", "std"],
)
STORED = 460


def main():
    target = Path(sys.argv[1]).absolute()
    day = simulate_day(NETWORK, SENSORS, seed=0, hours=(STORED + 47) / 4, leak=(Leak(1, 0.6, 0.3), 12))
    table = readings_table(day.sensors, day.scans).round(dict.fromkeys(SENSORS["sensor"], 3))
    table[STORED:].to_csv(target / "next.csv", index=False)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("in").mkdir()
        table[:STORED].to_csv("in/readings.csv", index=False)
        timing, end = Timing(step=900.0, wait=0.05, stale_after=600.0, keep=1e7), table["time"][STORED - 1]
        with Service(NETWORK, SENSORS, "in", Path("store"), timing) as service:
            thread = threading.Thread(target=service.run)
            thread.start()
            while not ((outlook := service.view.outlook) and outlook.time == end.value // 1000):
                time.sleep(0.1)
            service.stop()
            thread.join()
            (target / "calibration.json").write_text(calibration_text(service.store.fact("calibration")))
        (target / "store.sqlite.xz").write_bytes(lzma.compress(Path("store/store.sqlite").read_bytes()))


if __name__ == "__main__":
    main()
