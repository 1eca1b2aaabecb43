"""Writes a small store with whichever gasdse is installed, as a sample of its format.

    python tests/framework/live/data/write_sample.py format-N.sqlite

format-1.sqlite was written by commit 61ec537. A sample stands for stores in use, so it is never renewed.
Each holds 40 scans, a checkpoint, a forecast, a gauge that is biased from the eleventh scan on, a late
reading, and a sensor that was taken off the list after the fourth scan.
"""

import os
import sqlite3
import sys
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from gasdse_framework import simulate
from gasdse_framework.live.service import Service
from gasdse_framework.live.timing import Timing
from gasdse_framework.network import BAR, Network, Node, Pipe, Valve

NETWORK = Network(
    [Node("in", pressure=40 * BAR), Node("tee"), Node("gate"), Node("town", offtake=6.0)],
    [
        Pipe("main", "in", "tee", length=8e3, diameter=0.3),
        Pipe("north", "tee", "town", length=6e3, diameter=0.2),
        Valve("valve", "tee", "gate"),
        Pipe("south", "gate", "town", length=6e3, diameter=0.2),
    ],
    name="<b>Loop</b>",
)
SENSORS = pd.DataFrame(
    [
        ("PT-old", "pressure", "in", "bar", 0.01),
        *((f"PT-{node}", "pressure", node, "bar", 0.01) for node in NETWORK.node_names),
        ("FT-in", "supply", "in", "kg/s", 0.05),
        ("FT-town", "offtake", "town", "kg/s", 0.05),
        ("ZS", "open", "valve", None, None),
    ],
    columns=["sensor", "quantity", "element", "unit", "std"],
)


def readings():
    bar = simulate(NETWORK, pd.DataFrame({"time": [0], "open:valve": [0]})).nodes["pressure_bar"]
    noise = np.random.default_rng(0).normal(size=(40, 7)) * SENSORS["std"][:7].to_numpy(float)
    table = pd.DataFrame(np.array([40, *bar, 6, 6]) + noise, columns=list(SENSORS["sensor"][:7]))
    table.loc[10:, "PT-gate"] += 0.3
    table.insert(0, "time", pd.date_range("2026-01-12 06:00", periods=40, freq="min"))
    return table.round(dict.fromkeys(table.columns[1:], 4)).assign(ZS=[0, *[np.nan] * 39])


def serve(sensors, table):
    table.to_csv("in/readings.csv", index=False)
    timing = Timing(step=60.0, wait=0.05, stale_after=600.0, keep=86_400.0)
    with Service(
        NETWORK, sensors, "in", Path("store"), timing, forecast="2min", minimum_pressure=45
    ) as service:
        thread = threading.Thread(target=service.run)
        thread.start()
        while not ((outlook := service.view.outlook) and outlook.time == table["time"].max().value // 1000):
            time.sleep(0.1)
        service.stop()
        thread.join()


def main():
    target, table = Path(sys.argv[1]).absolute(), readings()
    late = pd.DataFrame({"time": [pd.Timestamp("2026-01-12 06:01:30")], "PT-in": [40.0]})
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("in").mkdir()
        serve(SENSORS, table[:4])
        serve(SENSORS[1:], pd.concat([late, table[4:].drop(columns="PT-old")]))
        with closing(sqlite3.connect("store/store.sqlite", isolation_level=None)) as sql:
            # Format 2 notes the machine and the path where it was written, which do not belong in a sample.
            sql.executescript("PRAGMA secure_delete = ON; DELETE FROM facts WHERE name = 'home'")
        target.write_bytes(Path("store/store.sqlite").read_bytes())


if __name__ == "__main__":
    main()
