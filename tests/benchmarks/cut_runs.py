"""Cuts runs that have a leak, a moved valve and faulty sensors, and compares what stands with the uncut run.

    python tests/benchmarks/cut_runs.py [--runs 20] [--cuts 12] [--kills 0]

Each seed draws a network of six nodes in two loops, or a meshed one under field conditions, and 64 hours of
scans. At random scans a new run starts from the calibration. With --kills, a service is also killed so often.
`same_later` says that the next 24 scans have the uncut run's verdicts, give or take six scans in time.
"""

import sys
import tempfile
from pathlib import Path

import campaign

sys.path.insert(0, str(Path(__file__).parents[1] / "rig"))
from cuts import CutRun, ring

from gasdse_framework.synthetic import meshed_network

LATER = 24


def judge(seed, args):
    name = campaign.network_of(seed, args)
    if name == "ring":
        run = CutRun(ring(seed), seed, 64)
    else:
        run = CutRun(meshed_network(seed), seed, 64, ("field", "valve", "faults"))
    for cut in run.some_scans(args.cuts):
        yield _row(run, seed, name, "calibration", cut, run.by_calibration(cut, LATER))
    if args.kills:
        with tempfile.TemporaryDirectory() as folder:
            killed = run.by_kills(cuts := run.some_scans(args.kills), Path(folder))
        yield from (_row(run, seed, name, "kill", cut, killed[cut + 1 :][:LATER]) for cut in cuts)


def _row(run, seed, name, way, cut, ours):
    before, theirs = run.uncut[cut], run.uncut[cut + 1 :]
    lasting = before.keys() & theirs[0].keys()
    extra, missing = run.departures(cut, ours)
    return {
        "seed": seed,
        "network": name,
        "way": way,
        "cut": cut,
        "stood": len(lasting),
        "kept": len(lasting & ours[0].keys()),
        "same_next": ours[0].keys() == theirs[0].keys(),
        "same_later": not (extra or missing),
        "extra": bool(extra),
        "missing": bool(missing),
        "missing_leak": any(kind == "leak" for _, (kind, _) in missing),
    }


def main():
    parser = campaign.parser(__doc__, runs=20, networks=["ring", "meshed"])
    parser.add_argument("--cuts", type=int, default=12, help="by calibration, in each run (default 12)")
    parser.add_argument("--kills", type=int, default=0, help="of a service, in each run (default 0)")
    args = campaign.parse(parser)
    rows = campaign.gather(judge, args.seeds, args)
    if not rows.empty:
        sums = rows.assign(cuts=1).drop(columns=["seed", "cut"]).groupby(["way", "network"]).sum()
        campaign.show("Cuts", sums)


if __name__ == "__main__":
    main()
