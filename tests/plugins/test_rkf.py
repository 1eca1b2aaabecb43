"""The robust filter's μ and its verdicts. What it shares with `kf` is tested there."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from gasdse_framework import PluginError
from gasdse_framework.interfaces import Interval, Observation, Status
from gasdse_plugins.estimators.rkf import RobustKalman, Windows, correction, variance_scale
from gasdse_plugins.paper.day import BAD_DATA, HOURS, NORMAL, STEP, Day
from gasdse_plugins.process.linear import Linear
from gasdse_plugins.scada import Scada


@pytest.fixture(scope="module")
def day():
    return Day()


def run(day, condition, **options):
    rkf = RobustKalman(**options)
    rkf.setup(day.process)
    first, *others = map(day.observe, HOURS, day.readings(condition, seed=1))
    steps = zip(day.boundaries[1:], others, strict=True)
    return [rkf.start(day.boundaries[0], first), *(rkf.step(Interval(STEP, b), seen) for b, seen in steps)]


def test_mu_is_the_excess_over_the_noise_and_at_least_one():
    assert variance_scale(np.array([22.0, 0.1]), np.full(2, 2.0), np.full(2, 4.0)).tolist() == [5.0, 1.0]


@pytest.mark.parametrize("variance", [1.0, 1e-5])
def test_the_correction_is_the_gaussian_posterior(variance):
    random = np.random.default_rng(0)
    root, H, innovation = random.normal(size=(5, 9)), random.normal(size=(3, 5)), random.normal(size=3)
    P = root @ root.T
    change, corrected = correction(P, csr_array(H), H @ P, H @ P @ H.T, innovation, np.full(3, variance))
    posterior = np.linalg.inv(np.linalg.inv(P) + H.T @ H / variance)
    assert corrected == pytest.approx(posterior)
    assert change == pytest.approx(posterior @ H.T @ innovation / variance)


def test_windows_slide_by_channel_and_skip_missing_readings():
    windows = Windows(2)

    def push(squares):
        channels = np.array(list(squares), dtype=int)
        return windows.push(channels, np.array(list(squares.values())), np.ones(len(squares))).tolist()

    assert push({0: 2.0}) == [2.0]
    assert push({0: 4.0, 3: 10.0}) == [3.0, 10.0]
    assert push({}) == []
    assert push({0: 8.0}) == [6.0]
    assert push({3: 20.0}) == [15.0]


def test_a_vague_prediction_is_not_held_against_a_sensor():
    windows, channel = Windows(4), np.array([0])
    windows.push(channel, np.array([1e6]), np.array([1e6]))
    assert windows.push(channel, np.array([1.0]), np.array([1.0])) == pytest.approx(1.0)


def test_bad_readings_are_outliers_and_hardly_any_others(day):
    bad = day.readings(BAD_DATA, seed=1) != day.readings(NORMAL, seed=1)
    flagged = np.array([[each == Status.OUTLIER for each in e.status] for e in run(day, BAD_DATA)])
    assert bad.sum() == 13
    assert flagged[bad].all()
    assert flagged[~bad].mean() < 0.01


@pytest.mark.parametrize("window", [1, 6])
def test_mu_stays_large_for_one_window(day, window):
    channel, estimates = day.channels.index(("pressure", "30")), run(day, BAD_DATA, window=window)
    mu = np.array([estimate.diagnostics["mu"][channel] for estimate in estimates])
    assert np.flatnonzero(mu[:48] > 100).tolist() == list(range(20, 22 + window))
    assert estimates[20].diagnostics["innovation"][channel] < -15e5


def test_starting_again_forgets_the_windows(day):
    rkf = RobustKalman()
    rkf.setup(day.process)
    clean = day.observe(0.0, day.truth[0])
    rkf.start(day.boundaries[0], replace(clean, values=2 * clean.values))
    assert (rkf.start(day.boundaries[0], clean).diagnostics["mu"] == 1).all()


def test_a_nonlinear_sensor_on_a_constant_model_is_linearised_anew(day):
    points = []

    class Squared(Scada):
        def predict(self, state):
            return state[29:30] ** 2

        def jacobian(self, state):
            points.append(state[29])
            return csr_array(([2 * state[29]], ([0], [29])), shape=(1, len(state)))

    process, rkf = Linear(boundary="known"), RobustKalman()
    process.setup(day.network)
    rkf.setup(process)
    observation = Observation(Squared(), np.array([0]), np.array([27.7e5**2]), np.array([1e20]))
    rkf.start(day.boundaries[0], observation)
    points.clear()
    for boundary in day.boundaries[1:4]:
        rkf.step(Interval(STEP, boundary), observation)
    assert len(set(points)) == 3


def test_an_empty_window_is_refused():
    with pytest.raises(PluginError, match=r"rkf\.window"):
        RobustKalman(window=0)
