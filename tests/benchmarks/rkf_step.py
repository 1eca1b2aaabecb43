"""Times a step of `rkf` on the paper's model against filterpy's plain predict and update.

    python tests/benchmarks/rkf_step.py

filterpy is handed ready dense matrices. `rkf` is timed whole: the model's step, h(x), μ and the verdicts.
The two take turns over the same day, and the exit status is 1 if `rkf` is the slower.
"""

import sys
import time

import numpy as np
from filterpy.kalman import KalmanFilter
from threadpoolctl import threadpool_limits

from gasdse_framework.interfaces import Interval
from gasdse_plugins.estimators.rkf import RobustKalman
from gasdse_plugins.paper.day import HOURS, NORMAL, STEP, Day

ROUNDS = 40


def main() -> int:
    day = Day()
    first, *observations = map(day.observe, HOURS, day.readings(NORMAL, seed=0))
    intervals = [Interval(STEP, boundary) for boundary in day.boundaries[1:]]
    robust = RobustKalman()
    robust.setup(day.process)
    start = robust.start(day.boundaries[0], first)
    steps = [day.process.linearise(start.mean, interval) for interval in intervals]
    inputs = [
        (step.u, seen.values, np.diag(seen.variances)) for step, seen in zip(steps, observations, strict=True)
    ]
    plain = KalmanFilter(dim_x=len(start.mean), dim_z=len(first.values))
    plain.F, plain.Q, plain.B, plain.H = steps[0].F, steps[0].Q, 1.0, first.jacobian(start.mean).toarray()

    def time_filterpy() -> float:
        plain.x, plain.P = start.mean, start.covariance.matrix
        began = time.process_time()
        for u, z, R in inputs:
            plain.predict(u)
            plain.update(z, R)
        return time.process_time() - began

    def time_rkf() -> float:
        robust.start(day.boundaries[0], first)
        began = time.process_time()
        for interval, observation in zip(intervals, observations, strict=True):
            robust.step(interval, observation)
        return time.process_time() - began

    with threadpool_limits(limits=1):
        times = np.array([(time_filterpy(), time_rkf()) for _ in range(ROUNDS)]) / len(intervals)
    ratio = np.median(times[:, 1] / times[:, 0])
    print(f"{plain.dim_x} states, {plain.dim_z} measurements; medians of {ROUNDS} days, on one thread")
    for name, seconds in zip(("filterpy", "rkf"), np.median(times, axis=0), strict=True):
        print(f"{name:<9}{1e6 * seconds:6.0f} µs a step")
    print(f"rkf / filterpy = {ratio:.2f} (limit 1)")
    return int(ratio > 1)


if __name__ == "__main__":
    sys.exit(main())
