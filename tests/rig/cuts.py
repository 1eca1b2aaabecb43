"""Cuts a run that has a leak, a moved valve and faulty sensors, in each way that a user can.

As a program it is `gasdse serve` on a pickled network and its sensors, which no file has to hold.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from rig import Served

from gasdse_framework import Tracker
from gasdse_framework.cli import main
from gasdse_framework.cli.serve import run_service
from gasdse_framework.interfaces import Leak, seconds
from gasdse_framework.live.service import Service
from gasdse_framework.live.store import Store
from gasdse_framework.live.timing import Timing
from gasdse_framework.network import BAR, Network, Node, Pipe, Valve
from gasdse_framework.runs.instruments import readings_table
from gasdse_framework.synthetic import full_sensors, simulate_day

STEP = 900.0
LEEWAY = 6
"""A fault is named after five scans. One that had just begun at a cut may be named so much later."""
LASTING = ("leak", "valve", "biased", "drifting", "stuck", "link_lost")


def ring(seed):
    """Return six nodes in two loops, with lengths and loads that follow the seed."""
    random = np.random.default_rng(seed)
    nodes = [Node("in", pressure=25 * BAR), *(Node(name, offtake=random.uniform(1, 2)) for name in "abcde")]
    ends = [("in", "a", 0.3), *((*pair, 0.2) for pair in ("ab", "bc", "ad", "de")), ("c", "e", 0.15)]
    pipes = [Pipe(f"{i}-{j}", i, j, length=random.uniform(3e3, 6e3), diameter=size) for i, j, size in ends]
    return Network(nodes, pipes)


def verdicts(alarms):
    """Return when each lasting alarm began, by what it says. A drift and a bias are one verdict."""
    return {(a.kind.replace("drifting", "biased"), a.element): a.start for a in alarms if a.kind in LASTING}


class CutRun:
    """A run of some days, and what stands after each of its scans if it is not cut."""

    def __init__(self, network, seed, hours, conditions=("valve", "faults")):
        self.random = random = np.random.default_rng(seed)
        pipes = [index for index, branch in enumerate(network.branches) if not isinstance(branch, Valve)]
        leak = Leak(int(random.choice(pipes)), 0.08 * network.throughput, random.uniform(0.3, 0.7))
        start, shut = random.uniform(0.1, 0.25) * hours, random.uniform(0.5, 0.8) * hours
        self.day = simulate_day(
            network,
            full_sensors(network),
            seed=seed,
            hours=hours,
            conditions=conditions,
            leak=(leak, start),
            onset=shut,
        )
        self.table = readings_table(self.day.sensors, self.day.scans)
        self.times = list(self.table["time"])
        self.uncut, self._calibrations, tracker = [], [], Tracker(self.day.network, self.day.sensors)
        for scan in range(len(self.times)):
            self.uncut.append(verdicts(self._step(tracker, scan).standing))
            self._calibrations.append(json.dumps(tracker.calibration()))

    def some_scans(self, count):
        """Return random scans to cut after."""
        return sorted(
            self.random.choice(np.arange(4, len(self.times) - 2 * LEEWAY), count, replace=False).tolist()
        )

    def by_calibration(self, cut, scans):
        """Return what stands after each of the next scans, in a new run from the calibration at `cut`."""
        tracker = Tracker(self.day.network, self.day.sensors, calibration=json.loads(self._calibrations[cut]))
        rest = range(len(self.times))[cut + 1 :][:scans]
        return [verdicts(self._step(tracker, scan).standing) for scan in rest]

    def departures(self, cut, standing):
        """Return what stands after a cut but not in the uncut run, and what is missing, each with its scan.

        A verdict may begin or end `LEEWAY` scans sooner or later.
        """
        extra, missing = [], []
        for scan, ours in enumerate(standing, cut + 1):
            near = [set(each) for each in self.uncut[max(scan - LEEWAY, 0) : scan + LEEWAY + 1]]
            extra += [(scan, verdict) for verdict in ours.keys() - set.union(*near)]
            missing += [(scan, verdict) for verdict in set.intersection(*near) - ours.keys()]
        return extra, missing

    def by_kills(self, cuts, folder):
        """Return what stands after each scan, if a service takes them and is killed after each of `cuts`."""
        (folder / "in").mkdir(parents=True)
        (folder / "plant.pickle").write_bytes(pickle.dumps((self.day.network, self.day.sensors)))
        service = _Pickled(folder)
        for first, last in zip([0, *(cut + 1 for cut in cuts)], [*cuts, len(self.times) - 1], strict=True):
            self.table[first : last + 1].to_csv(folder / "in" / f"{first:05}.csv", index=False)
            with service:
                service.await_scan(self.times[last].isoformat())
        with Store.to_read(folder / "store") as store:
            return [verdicts(each.standing) for each in store.snapshots(0)]

    def by_export(self, first, last, folder):
        """Return the alarms and the events in the export of a span from the store of `by_kills`."""
        span = "--from", self.times[first].isoformat(), "--to", self.times[last].isoformat()
        assert (
            main(["export", str(folder / "store"), "--out", str(folder / "out"), "--no-report", *span]) == 0
        )
        alarms, events = (
            pd.read_csv(folder / f"out/{name}.csv", dtype={"element": str}) for name in ("alarms", "events")
        )
        alarms["element"], alarms["start"] = (
            alarms["element"].fillna(""),
            pd.to_datetime(alarms["start"]).map(seconds),
        )
        return alarms, events.assign(time=pd.to_datetime(events["time"]))

    def _step(self, tracker, scan):
        return tracker.step(self.times[scan], self.table.iloc[scan, 1:].dropna().to_dict())


class _Pickled(Served):
    def command(self):
        return sys.executable, __file__, self.folder, self.port


if __name__ == "__main__":
    home = Path(sys.argv[1])
    timing = Timing(step=STEP, wait=0.05, stale_after=600.0, keep=1e7, outage_wait=0.5)
    plant = pickle.loads((home / "plant.pickle").read_bytes())
    run_service(
        lambda: Service(*plant, str(home / "in"), home / "store", timing, options={"folder.interval": 0.02}),
        "127.0.0.1",
        int(sys.argv[2]),
    )
