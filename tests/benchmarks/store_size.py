"""Measures by how much a store grows in a day, at a scan a minute.

    python tests/benchmarks/store_size.py CASE [--scans 60] [--min-pressure "1 barg"] [--most 160]

CASE is a folder with network.json, sensors.csv and readings.csv. Its readings are interpolated to minutes
and go through a whole service. The growth of the store's file is taken from the tenth scan on, without the
checkpoints, of which only a few are kept. The exit status is 1 if it is above --most MB a day.
"""

import argparse
import sqlite3
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pandas as pd

from gasdse_framework.live.service import Service
from gasdse_framework.live.timing import Timing

sys.path.append(str(Path(__file__).parents[1] / "rig"))
import rig

SETTLING = 10


def sizes(service, table, export):
    """Feed a table. Return the bytes of the store without its checkpoints, and of the largest of those."""
    table.to_csv(export.with_suffix(".tmp"))
    export.with_suffix(".tmp").rename(export)
    last = table.index[-1].value // 1000
    rig.until(lambda: (outlook := service.view.outlook) and outlook.time == last, patience=3600)
    with closing(sqlite3.connect(service.store.folder / "store.sqlite")) as sql:
        (whole,) = sql.execute(
            "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        ).fetchone()
        checkpoints = [size for (size,) in sql.execute("SELECT length(content) FROM checkpoints")]
    return whole - sum(checkpoints), max(checkpoints, default=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", type=Path)
    parser.add_argument("--scans", type=int, default=60)
    parser.add_argument("--min-pressure", help="a high one gives an alarm that names every node")
    parser.add_argument("--most", type=float, default=160, help="MB a day")
    args = parser.parse_args()
    table = pd.read_csv(args.case / "readings.csv", index_col="time", parse_dates=True)
    table = table.resample("1min").interpolate()[: args.scans]
    inputs = args.case / "network.json", args.case / "sensors.csv"
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(1) as thread:
        (feed := Path(name, "in")).mkdir()
        with Service(
            *inputs, str(feed), Path(name, "store"), Timing.parse("1min"), minimum_pressure=args.min_pressure
        ) as service:
            running = thread.submit(service.run)
            try:
                before, _ = sizes(service, table[:SETTLING], feed / "a.csv")
                after, checkpoint = sizes(service, table[SETTLING:], feed / "b.csv")
            finally:
                service.stop()
                running.result()
    scan = (after - before) / (len(table) - SETTLING)
    print(f"A scan with its readings takes {scan / 1e3:.1f} kB, which is {1440 * scan / 1e6:.0f} MB a day.")
    print(f"A checkpoint takes {checkpoint / 1e3:.0f} kB.")
    return int(1440 * scan / 1e6 > args.most)


if __name__ == "__main__":
    sys.exit(main())
