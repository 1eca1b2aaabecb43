"""Tries the default estimator on simulated days and sensor placements that it was not tuned on.

    python tests/benchmarks/other_days.py [NETWORK] [--days 20] [--sparse] [--set PLUGIN.OPTION=VALUE]

Every day has its own loads and sensors, and all faults and a load step at once. The reference is `kf` with
the true friction and with every faulty reading removed beforehand. `--no-reference` leaves it out, for
networks that are too large for it.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd

import gasdse_framework as gasdse
from gasdse_framework.synthetic import CONDITIONS, default_sensors, simulate_day

WARM_UP = 4
REFERENCE = {"nonlinear.friction": "fixed", "nonlinear.storage": "fixed", "nonlinear.load_drift": 0.04}


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def errors(day, snapshots, quantity):
    true = np.array([getattr(profile, quantity) for profile in day.truth])[WARM_UP:]
    mean, std = (
        np.array([each[name] for each in snapshots])[WARM_UP:] for name in (quantity, f"{quantity}_std")
    )
    used = (true != 0).any(axis=0)
    return (mean - true)[..., used], std[..., used]


def track(day, scans, **choices):
    tracker = gasdse.Tracker(day.network, day.sensors, **choices)
    return [{**vars(tracker.assimilate(scan)), "estimate": None} for scan in scans]


def fault_kinds(day):
    times, names = pd.DatetimeIndex([scan.time for scan in day.scans]), [s.name for s in day.sensors]
    kinds = np.full((len(times), len(names)), "healthy", dtype=object)
    for fault in day.faults:
        kinds[(times >= fault.first) & (times <= fault.last), names.index(fault.sensor)] = fault.kind
    return kinds


def judge(network, seed, args):
    sensors = default_sensors(network, seed=seed)
    if args.sparse:
        keep = np.random.default_rng(seed).random(len(sensors)) < 0.4
        held = {node.name for node in network.nodes if node.pressure}
        sensors = [s for s, kept in zip(sensors, keep, strict=True) if kept or s.element in held]
    day = simulate_day(network, sensors, seed=seed, conditions=args.conditions)
    snapshots, kinds = track(day, day.scans, options=dict(o.split("=") for o in args.set)), fault_kinds(day)
    if args.reference:
        clean = [
            replace(scan, values=np.where(kind == "healthy", scan.values, np.nan))
            for scan, kind in zip(day.scans, kinds, strict=True)
        ]
        reference = track(day, clean, estimator="kf", options=REFERENCE, detect_leaks=False)
    row = {}
    for quantity, unit in (("pressure", 1e5), ("offtake", 1.0), ("linepack", day.truth[0].linepack)):
        error, std = errors(day, snapshots, quantity)
        row[f"{quantity} RMSE"] = rms(error) / unit
        if args.reference:
            row[f"{quantity} RMSE / reference"] = rms(error) / rms(errors(day, reference, quantity)[0])
        row[f"{quantity} coverage"] = np.mean(np.abs(error) <= 1.96 * std)
    flagged = np.array([each["status"] for each in snapshots]) != "ok"
    for kind in ("healthy", "spike", "bias", "drift", "stuck"):
        if (kinds == kind).any():
            row[f"{kind} flagged"] = flagged[kinds == kind].mean()
    events = [event.kind for each in snapshots for event in each["events"]]
    return row | {"leak alarms": events.count("leak"), "restarts": events.count("restart")}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("network", nargs="?", default="case30")
    parser.add_argument("--days", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--conditions", nargs="+", default=CONDITIONS)
    parser.add_argument("--sparse", action="store_true", help="keep two in five of the sensors")
    parser.add_argument("--reference", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--each", action="store_true", help="print every day too")
    args = parser.parse_args()
    network, seeds = gasdse.load_network(args.network), range(args.first_seed, args.first_seed + args.days)
    table = pd.DataFrame([judge(network, seed, args) for seed in seeds], index=seeds)
    summary = table.agg(["median", "mean", "min", "max"])
    print(f"{network.name}, {args.days} days; RMSE in bar, kg/s and as a share of the linepack")
    print(pd.concat([summary, table] if args.each else [summary]).T.to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
