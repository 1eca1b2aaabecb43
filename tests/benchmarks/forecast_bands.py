"""Measures how often the truth stays inside a forecast's 95 % band, on simulated days.

    python tests/benchmarks/forecast_bands.py [NETWORK] [--days 5]

From 04:00, 10:00 and 16:00 it looks six hours ahead: once given the true loads, and once with the loads
held. Source pressures and settings are never given. The exit status is 1 if a band with the true loads
holds less than 88 % of the time.
"""

import argparse
import sys

import numpy as np
import pandas as pd

import gasdse_framework as gasdse
from gasdse_framework.synthetic import default_sensors, simulate_day

STARTS, AHEAD = (16, 40, 64), 24


def true_loads(day):
    loads = np.array([boundary.offtake for boundary in day.boundaries])
    columns = {
        f"offtake:{day.network.node_names[i]}": loads[:, i] for i in np.flatnonzero(day.network.has_load)
    }
    return pd.DataFrame({"time": [scan.time for scan in day.scans], **columns})


def rows(network, seed):
    day = simulate_day(
        network, default_sensors(network, seed=seed), seed=seed, hours=(STARTS[-1] + AHEAD) / 4
    )
    tracker = gasdse.Tracker(network, day.sensors)
    for index, scan in enumerate(day.scans[: STARTS[-1] + 1]):
        tracker.assimilate(scan)
        for loads, boundary in (("true", true_loads(day)), ("held", None)) if index in STARTS else ():
            profiles = tracker.forecast(AHEAD * 900, boundary=boundary).profiles
            for ahead, true in zip(profiles, day.truth[index + 1 :], strict=False):
                error = ahead.pressure - true.pressure
                yield {
                    "loads": loads,
                    "pressure inside": np.mean(abs(error) <= 1.96 * ahead.pressure_std),
                    "linepack inside": abs(ahead.linepack - true.linepack) <= 1.96 * ahead.linepack_std,
                    "mean error, bar": np.mean(abs(error)) / 1e5,
                    "mean deviation, bar": np.mean(ahead.pressure_std) / 1e5,
                }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("network", nargs="?", default="case30")
    parser.add_argument("--days", type=int, default=5)
    args = parser.parse_args()
    network = gasdse.load_network(args.network)
    table = (
        pd.DataFrame(row for seed in range(args.days) for row in rows(network, seed)).groupby("loads").mean()
    )
    print(table.to_string(float_format="{:.3f}".format))
    return int(table.loc["true"].filter(like="inside").min() < 0.88)


if __name__ == "__main__":
    sys.exit(main())
