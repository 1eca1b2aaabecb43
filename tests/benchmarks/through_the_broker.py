"""Sends a folder's readings through Mosquitto into a service, kills that on the way, and exports its store.

    python tests/benchmarks/through_the_broker.py FOLDER --step 5min --kill-at 2026-01-15T12:00 --out DIR

The folder has readings.csv, sensors.csv and network.json, or else the network is case30. The export is
compared with `estimate` on the same readings, which was never stopped.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "rig"))
from rig import Broker, Served, messages, until

import gasdse_framework as gasdse
from gasdse_framework.cli import main as gasdse_main

PATIENCE = 1800.0


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--step", required=True)
    parser.add_argument("--kill-at", required=True, type=pd.Timestamp, help="once this scan is estimated")
    parser.add_argument("--out", required=True, type=Path)
    args = parser.parse_args()
    network = args.folder / "network.json" if (args.folder / "network.json").exists() else "case30"
    sensors, readings = args.folder / "sensors.csv", args.folder / "readings.csv"
    table = pd.read_csv(readings, float_precision="round_trip")
    # The service is killed while it still has readings to work on, and more come while it is down.
    ahead = int((pd.to_datetime(table["time"]) <= args.kill_at).sum()) + 12

    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        options = "--sensors", sensors, "--feed", broker.url, "--step", args.step
        with Served(Path(folder), network, *options) as served:

            def has_reached(time):
                return pd.Timestamp(served.json("api/status")["time"] or 0) >= time

            served.await_health()
            broker.publish(messages(table[:ahead]))
            until(lambda: has_reached(args.kill_at), patience=PATIENCE)
            served.kill()
            broker.publish(messages(table[ahead:]))
            served.start()
            until(lambda: has_reached(pd.Timestamp(table["time"].iloc[-1])), patience=PATIENCE)
            print("Readings:", served.json("api/status")["readings"], "of", len(messages(table)))
        print(*(line for line in served.log.read_text().splitlines() if line.startswith("Resumed")))
        gasdse_main(["export", str(served.store), "--out", str(args.out)])

    unbroken = gasdse.estimate(network, readings, sensors)
    nodes, alarms = (pd.read_csv(args.out / f"{name}.csv") for name in ("nodes", "alarms"))
    off = (nodes["pressure_bar"] - unbroken.nodes["pressure_bar"]).abs() / unbroken.nodes["pressure_std_bar"]
    print(f"The pressures are within {off.max():.2g} deviations of those of estimate.")
    for name, rows in (("the service", alarms), ("estimate", unbroken.alarms)):
        print(f"\nThe alarms of {name}:\n{rows.drop(columns='message').to_string(index=False)}")


if __name__ == "__main__":
    main()
