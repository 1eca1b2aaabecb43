"""Holds the paper's experiment to its limits over many seeds.

    python tests/benchmarks/paper_seeds.py [COUNT]

The exit status is 1 if any seed misses a limit.
"""

import sys

import pandas as pd

from gasdse_plugins.paper import reproduce

LARGEST, BETTER = "largest real epsilon", "RKF below KF, of 49"
RATIOS = {"bad-data": 10, "non-zero-mean": 5}


def measure(seed: int) -> dict[str, float]:
    reproduction = reproduce(seed)
    real = reproduction.coefficients(virtual=False)
    figures = {LARGEST: real.max(axis=None), BETTER: (real["rkf"] < real["kf"]).sum()}
    for condition in RATIOS:
        kf, rkf = (reproduction.rmse(condition, name, "pressure") for name in ("kf", "rkf"))
        figures[f"KF / RKF, {condition}"] = kf / rkf
    return figures


def main(count: int = 60) -> int:
    table = pd.DataFrame(map(measure, range(count)))
    print(table.agg(["min", "median", "max"]).T.round(2))
    holds = (table[LARGEST] < 1) & (table[BETTER] >= 35)
    for condition, least in RATIOS.items():
        holds &= table[f"KF / RKF, {condition}"] >= least
    print(f"The limits hold on {holds.sum()} of {count} seeds.")
    return int(not holds.all())


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
