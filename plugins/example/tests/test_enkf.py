import numpy as np
import pytest
from gasdse_enkf import EnsembleKalman

from gasdse_framework import Tracker
from gasdse_framework.registry import installed
from gasdse_framework.synthetic import default_sensors, simulate_day


@pytest.fixture(scope="module")
def day():
    return simulate_day("case30", default_sensors("case30"), seed=0, hours=0.5)


def last(day, estimator, process="nonlinear"):
    tracker = Tracker(day.network, day.sensors, estimator=estimator, process=process)
    return [tracker.assimilate(scan) for scan in day.scans][-1]


def test_it_comes_through_its_entry_point():
    assert installed().plugins["enkf"] is EnsembleKalman
    assert installed().origins["enkf"] == "gasdse-enkf"


@pytest.mark.parametrize("process", ["linear", "nonlinear"])
def test_a_large_ensemble_agrees_with_the_kalman_filter(day, process):
    ours, exact = last(day, EnsembleKalman(members=2000), process), last(day, "kf", process)
    assert ours.pressure_std == pytest.approx(exact.pressure_std, rel=0.1)
    assert (np.abs(ours.pressure - exact.pressure) < 0.5 * exact.pressure_std).all()


def test_running_each_member_agrees_with_the_linearisation(day):
    full, linearised = (last(day, EnsembleKalman(linearised=choice)) for choice in (False, True))
    assert (np.abs(full.pressure - linearised.pressure) < linearised.pressure_std).all()
