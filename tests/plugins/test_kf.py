"""`kf`, and what it shares with `rkf`."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from gasdse_framework import InputError, Tracker, load_network
from gasdse_framework.interfaces import Boundary, Interval, Quantity, Scan, Sensor
from gasdse_framework.network import BAR, Network, Node, Pipe, Valve
from gasdse_plugins.estimators import memory
from gasdse_plugins.estimators.kf import Kalman
from gasdse_plugins.estimators.rkf import RobustKalman
from gasdse_plugins.process.linear import Linear
from gasdse_plugins.process.nonlinear import Nonlinear
from gasdse_plugins.scada import Scada

LINE = Network(
    [Node("a", pressure=30 * BAR), Node("b"), Node("c", offtake=5.0)],
    [Pipe("ab", "a", "b", length=8e3, diameter=0.3), Pipe("bc", "b", "c", length=6e3, diameter=0.2)],
)
GAUGE = Sensor(name="p", quantity="pressure", element="c", unit="bar", scale=BAR, std=1e3)
METER = Sensor(name="m", quantity="supply", element="a", unit="kg/s", std=0.05)
NOTHING_KNOWN = Boundary.unknown(LINE)

both_filters = pytest.mark.parametrize("kind", [Kalman, RobustKalman])


def set_up(estimator, process, sensors=(GAUGE, METER)):
    measurement = Scada()
    process.setup(LINE)
    measurement.setup(process, sensors)
    estimator.setup(process)
    return lambda *values: measurement.observe(Scan(0.0, np.array(values), np.zeros(len(values), bool)))


def test_agrees_with_the_posterior_of_the_whole_run():
    kf, process = Kalman(), Linear(boundary="known", pressure_noise=3e-4, flow_noise=1e-2)
    observe = set_up(kf, process)
    intervals = [
        Interval(duration, replace(NOTHING_KNOWN, offtake=np.full(3, load)))
        for duration, load in [(900, 5.2), (900, 5.4), (300, 4.9), (300, 5.0)]
    ]
    scans = [(27.0e5, 5.1), (26.9e5, 5.2), (np.nan, 5.3), (np.nan, np.nan), (26.95e5, 5.0)]
    observations = [observe(*scan) for scan in scans]
    estimate = kf.start(NOTHING_KNOWN, observations[0])
    for interval, observation in zip(intervals, observations[1:], strict=True):
        estimate = kf.step(interval, observation)

    # Every state is its noiseless course plus a linear map of all the noise so far.
    steps = [process.linearise_initial(NOTHING_KNOWN)]
    for interval in intervals:
        steps.append(process.linearise(steps[-1].after, interval))
    size = len(estimate.mean)
    by_noise, rows, innovations = np.zeros((size, size * len(steps))), [], []
    for index, (step, observation) in enumerate(zip(steps, observations, strict=True)):
        by_noise = step.F @ by_noise
        by_noise[:, index * size : (index + 1) * size] = step.N
        rows.append(observation.jacobian(step.after) @ by_noise)
        innovations.append(observation.values - observation.predict(step.after))
    J, weights = np.vstack(rows), block_diag(*(np.diag(1 / each.variances) for each in observations))
    posterior = np.linalg.inv(np.eye(J.shape[1]) + J.T @ weights @ J)
    mean = steps[-1].after + by_noise @ posterior @ J.T @ weights @ np.concatenate(innovations)
    covariance = by_noise @ posterior @ by_noise.T

    std = np.sqrt(covariance.diagonal())
    assert np.abs((estimate.mean - mean) / std).max() < 1e-6
    assert np.abs((estimate.covariance.matrix - covariance) / np.outer(std, std)).max() < 1e-6


def test_runs_on_filterpy(monkeypatch):
    from filterpy.kalman import KalmanFilter

    calls = []

    def recorded(method):
        return lambda *args, **kwargs: (calls.append(method.__name__), method(*args, **kwargs))

    monkeypatch.setattr(KalmanFilter, "predict", recorded(KalmanFilter.predict))
    monkeypatch.setattr(KalmanFilter, "update", recorded(KalmanFilter.update))
    kf = Kalman()
    observe = set_up(kf, Nonlinear())
    kf.start(NOTHING_KNOWN, observe(27e5, 5.0))
    kf.step(Interval(900, NOTHING_KNOWN), observe(27e5, 5.0))
    assert calls == ["update", "predict", "update"]


@both_filters
def test_the_first_scan_finds_loads_far_from_nominal(kind):
    estimator, process = kind(), Nonlinear()
    observe = set_up(estimator, process)
    truth = process.initial_state(replace(NOTHING_KNOWN, offtake=np.full(3, 8.0)))
    pressure = process.evaluate(Quantity.PRESSURE, truth)
    estimate = estimator.start(NOTHING_KNOWN, observe(pressure[2], 8.0))
    steady = Boundary(*(process.evaluate(q, estimate.mean) for q in ("offtake", "pressure", "setting")))
    # The estimate is itself a steady state, which a single linear update's is not.
    later = process.step(estimate.mean, Interval(1e5, steady))
    assert process.evaluate(Quantity.PRESSURE, later)[2] == pytest.approx(pressure[2], abs=2e3)


def test_a_first_scan_that_no_steady_state_fits_stays_finite():
    estimator = Kalman()
    observe = set_up(estimator, Nonlinear())
    assert np.isfinite(estimator.start(NOTHING_KNOWN, observe(np.nan, 14.0)).mean).all()


@both_filters
@pytest.mark.parametrize("model", [Linear, Nonlinear])
def test_scans_without_readings_only_predict(kind, model):
    estimator, process = kind(), model()
    observe = set_up(estimator, process)
    interval = Interval(900, NOTHING_KNOWN)
    first = estimator.start(NOTHING_KNOWN, observe(np.nan, np.nan))
    assert first.mean == pytest.approx(process.initial_state(NOTHING_KNOWN))
    seen = estimator.step(interval, observe(27e5, 5.0))
    blind = estimator.step(interval, observe(np.nan, np.nan))
    rows = process.jacobian(Quantity.PRESSURE, blind.mean)
    assert blind.mean == pytest.approx(process.step(seen.mean, interval))
    assert blind.covariance.variance(rows)[2] > seen.covariance.variance(rows)[2]


@both_filters
def test_variances_stay_positive_with_a_very_precise_sensor(kind):
    estimator, process = kind(), Linear(boundary="known")
    observe = set_up(estimator, process, (replace(GAUGE, std=0.01), METER))
    state = process.initial_state(NOTHING_KNOWN)
    observation = observe(process.evaluate(Quantity.PRESSURE, state)[2], 5.0)
    estimator.start(NOTHING_KNOWN, observation)
    interval = Interval(60, NOTHING_KNOWN)
    estimates = [estimator.step(interval, observation) for _ in range(1000)]
    assert min(estimate.covariance.matrix.diagonal().min() for estimate in estimates) > 0
    variance = estimates[-1].covariance.variance(observation.jacobian(state))[0]
    assert variance == pytest.approx(0.01**2, rel=0.01)


@both_filters
def test_a_meter_counts_again_once_its_valve_opens(kind):
    network = replace(
        LINE,
        nodes=[*LINE.nodes, Node("d", offtake=0.0)],
        branches=[*LINE.branches, Valve("v", "b", "d", open=False)],
    )
    sensors = [replace(METER, quantity="offtake", element="d", std=0.01)]
    sensors.append(Sensor(name="v", quantity="open", element="v", unit="", std=0.1))
    tracker = Tracker(network, sensors, estimator=kind, detect_leaks=False)
    for time in (0, 900):
        tracker.step(time, {"m": 0.0, "v": 0})
    assert tracker.step(1800, {"m": 0.1, "v": 1}).offtake[3] == pytest.approx(0.1, abs=0.01)


@both_filters
def test_refuses_a_network_that_would_not_fit_in_memory(kind, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 1e5)
    process = Linear(boundary="known")
    process.setup(load_network("case30"))
    with pytest.raises(InputError, match=rf"case30 has 88 states.* {kind.name} need.*mixture"):
        kind().setup(process)


def test_a_town_fits_in_eight_gigabytes_and_ten_towns_fit_nowhere(monkeypatch):
    assert 0 < memory.available_memory() < np.inf
    monkeypatch.setattr(memory, "available_memory", lambda: 8e9)
    memory.require_room("kf", "town", 6_700)
    with pytest.raises(InputError):
        memory.require_room("kf", "city", 67_000)


def test_importing_the_plugins_loads_no_heavy_library():
    code = (
        "import sys, gasdse_plugins.paper, gasdse_plugins.estimators.kf;"
        "sys.exit(any(name in sys.modules for name in ('filterpy', 'matplotlib')))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
