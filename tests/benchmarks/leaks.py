"""Measures leak detection on simulated days of case30, with a gauge at every node and a meter at every load.

    python tests/benchmarks/leaks.py [--days 50]

Each seed gives a day with a leak of 0.5 to 5 % of the throughput, at a random place in a random pipe. It
also gives a day with every kind of sensor fault and a load step, with that leak and without it.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import gasdse_framework as gasdse
from gasdse_framework.interfaces import Leak
from gasdse_framework.synthetic import CONDITIONS, simulate_day

NETWORK = gasdse.load_network("case30")
SENSORS = pd.DataFrame(
    [(f"PT-{node.name}", "pressure", node.name, "bar", "0.01") for node in NETWORK.nodes]
    + [(f"FT-{node.name}", "supply", node.name, "kg/s", "2%") for node in NETWORK.nodes if node.pressure]
    + [(f"FT-{node.name}", "offtake", node.name, "kg/s", "2%") for node in NETWORK.nodes if node.offtake],
    columns=["sensor", "quantity", "element", "unit", "std"],
)


def alarms(day):
    """Return the hour and event of each alarm, and the coverage just before any leak opens."""
    tracker, found, coverage = gasdse.Tracker(day.network, day.sensors), [], None
    for index, scan in enumerate(day.scans):
        found += [(index / 4, event) for event in tracker.assimilate(scan).events if event.kind == "leak"]
        coverage = tracker.leak_coverage() if index == 16 else coverage
    return found, coverage


def trial(seed):
    random = np.random.default_rng(seed)
    share, start = np.exp(random.uniform(np.log(0.005), np.log(0.05))), random.uniform(4, 14)
    leak = Leak(
        int(random.integers(len(NETWORK.branches))), share * NETWORK.throughput, random.uniform(0.1, 0.9)
    )
    found, coverage = alarms(simulate_day(NETWORK, SENSORS, seed=seed, leak=(leak, start)))
    without = alarms(simulate_day(NETWORK, SENSORS, seed=seed, conditions=CONDITIONS))[0]
    among = alarms(simulate_day(NETWORK, SENSORS, seed=seed, conditions=CONDITIONS, leak=(leak, start)))[0]
    row = {
        "pipe": NETWORK.branch_names[leak.branch],
        "position": leak.position,
        "percent": 100 * share,
        "covered": leak.rate >= coverage[leak.branch],
        "early alarm": any(hour <= start for hour, _ in found),
        "false alarm": bool(without),
    }
    return row | outcome(found, leak, start), row | outcome(among, leak, start)


def outcome(found, leak, start):
    found = [(hour, event) for hour, event in found if hour > start]
    if not found:
        return {"hours": np.nan, "near": False, "rate error": np.nan}
    last = found[-1][1]
    shared_nodes = set(last.element.split("-")) & set(NETWORK.branch_names[leak.branch].split("-"))
    return {
        "hours": found[0][0] - start,
        "near": len(shared_nodes) > 0,
        "rate error": abs(last.value / leak.rate - 1),
    }


def summarise(days):
    return {
        "days": len(days),
        "found": days["hours"].count(),
        "median hours": days["hours"].dropna().median(),
        "most hours": days["hours"].max(),
        "on its pipe or the next": int(days["near"].sum()),
        "median rate error": days["rate error"].dropna().median(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--each", action="store_true", help="print every day too")
    args = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        trials = pool.map(trial, range(args.first_seed, args.first_seed + args.days))
        days, faulty = map(pd.DataFrame, zip(*trials, strict=True))
    if args.each:
        print(days.to_string(float_format="{:.2f}".format))
    groups = {
        f"{low} to {high} %": days[days.percent.between(low, high)]
        for low, high in ((0.5, 1), (1, 2), (2, 5))
    }
    groups |= {"all": days, "stated as covered": days[days.covered], "stated as not": days[~days.covered]}
    groups["2 to 5 %, among faults"] = faulty[faulty.percent >= 2]
    table = pd.DataFrame.from_dict({name: summarise(group) for name, group in groups.items()}, orient="index")
    print(table.to_string(float_format="{:.2f}".format))
    false = days["false alarm"]
    print(f"Days with an alarm before the leak: {days['early alarm'].sum()} of {len(days)}")
    print(f"Days with faults and no leak that raised an alarm: {false.sum()} of {len(false)}")


if __name__ == "__main__":
    main()
