from dataclasses import replace

import numpy as np
import pytest

from gasdse_framework import InputError, load_network
from gasdse_framework.interfaces import Leak
from gasdse_framework.network import BAR, Compressor, Network, Node, Pipe, PressureRegulator, Valve
from gasdse_framework.synthetic import CONDITIONS, default_sensors, simulate_day
from gasdse_framework.synthetic.day import with_faults
from gasdse_framework.synthetic.operation import Operation

SHORT = {"seed": 1, "hours": 3, "step": 600.0}


@pytest.fixture(scope="module")
def network():
    return load_network("case30")


@pytest.fixture(scope="module")
def sensors(network):
    return default_sensors(network)


@pytest.fixture(scope="module")
def clean(network, sensors):
    return simulate_day(network, sensors, **SHORT)


def values(day):
    return np.array([scan.values for scan in day.scans])


def line(offtake):
    nodes = [Node("in", pressure=20 * BAR), Node("out", offtake=offtake)]
    return Network(nodes, [Pipe("p", "in", "out", length=10e3, diameter=0.2)])


def test_a_clean_day_has_the_stated_noise_and_no_fault(clean, sensors):
    assert len(clean.scans) == len(clean.truth) == len(clean.boundaries) == 19
    assert not clean.faults
    std = np.maximum([s.std for s in sensors], np.abs(clean.exact) * [s.relative_std for s in sensors])
    assert np.std((values(clean) - clean.exact) / std) == pytest.approx(1, abs=0.1)


def test_the_truth_follows_the_boundaries(clean, network):
    for truth, boundary in zip(clean.truth, clean.boundaries, strict=True):
        assert truth.offtake[network.has_load] == pytest.approx(boundary.offtake[network.has_load])
        assert truth.pressure[network.is_held] == pytest.approx(boundary.pressure[network.is_held])


def test_loads_have_two_peaks_on_every_day():
    operation = Operation(line(1.0), np.random.default_rng(0))
    for load in np.reshape([operation.at(hour, 1.0).offtake[1] for hour in range(96)], (4, 24)):
        assert min(load[5:11].max(), load[16:22].max()) > 1.1 * max(load[11:16].min(), load.min())


def test_the_seed_fixes_everything(clean, network, sensors):
    spoilt = simulate_day(network, sensors, conditions=("bias", "gaps"), **SHORT)
    np.testing.assert_array_equal(values(spoilt), values(with_faults(clean, 1, ("gaps", "bias"))))
    assert not np.allclose(simulate_day(network, sensors, **SHORT | {"seed": 2}).exact, clean.exact)


@pytest.mark.parametrize("condition", ["spikes", "bias", "drift", "stuck", "gaps"])
def test_the_faults_that_are_listed_are_the_readings_that_changed(clean, condition):
    day = with_faults(clean, 1, (condition,))
    names, listed = [sensor.name for sensor in day.sensors], np.zeros(day.exact.shape, dtype=bool)
    for fault in day.faults:
        assert fault.kind in (condition, condition[:-1])
        listed[[fault.first <= scan.time <= fault.last for scan in day.scans], names.index(fault.sensor)] = (
            True
        )
    assert listed.any()
    np.testing.assert_array_equal(values(day) != values(clean), listed)


def test_combined_conditions_strike_different_sensors(clean):
    struck = {(fault.sensor, fault.kind) for fault in with_faults(clean, 1, CONDITIONS).faults}
    assert len({kind for _, kind in struck}) == 5
    assert len({sensor for sensor, _ in struck}) == len(struck)


def test_a_load_step_moves_one_load_for_a_while(clean, network, sensors):
    day = simulate_day(network, sensors, conditions=("load-step",), **SHORT)
    extra = np.array([a.offtake - b.offtake for a, b in zip(day.boundaries, clean.boundaries, strict=True)])
    assert extra.any(axis=0).sum() == 1
    assert extra.any(axis=1).sum() == 3
    assert extra.max() > 0.02 * network.throughput


def test_a_leak_is_in_the_truth_but_not_in_the_boundaries():
    day = simulate_day(line(1.0), default_sensors(line(1.0)), leak=(Leak(0, 0.5), 1.0), **SHORT)
    lost = np.array([-truth.offtake.sum() for truth in day.truth])
    assert lost[:7] == pytest.approx(0, abs=0.05)
    assert lost[-6:] == pytest.approx(0.5, abs=0.05)
    assert not any(boundary.leaks for boundary in day.boundaries)


def test_loads_are_scaled_to_what_the_network_carries():
    day = simulate_day(line(10.0), default_sensors(line(10.0)), seed=0, hours=1)
    assert day.level < 1
    assert min(truth.pressure.min() for truth in day.truth) > 5 * BAR


def test_devices_drift_and_a_valve_reads_without_noise():
    nodes = [Node("a", pressure=30 * BAR), Node("b"), Node("c"), Node("d"), Node("e"), Node("f", offtake=2.0)]
    branches = [
        Pipe("p", "a", "b", length=5e3, diameter=0.3),
        Compressor("c1", "b", "c", ratio=1.2),
        Valve("v", "c", "d"),
        Pipe("q", "d", "e", length=5e3, diameter=0.3),
        PressureRegulator("r", "e", "f", setpoint=4 * BAR),
    ]
    network = Network(nodes, branches)
    placed = default_sensors(network)
    switch = replace(placed[0], name="ZS", quantity="open", element="v", unit="", scale=1.0)
    day = simulate_day(network, (*placed, switch), conditions=CONDITIONS, **SHORT)
    settings = np.array([boundary.setting for boundary in day.boundaries])[:, [1, 4]]
    assert np.ptp(settings, axis=0).all()
    assert settings / [1.2, 4 * BAR] == pytest.approx(1, abs=0.03)
    assert (values(day)[:, -1] == 1).all()


def test_default_sensors_watch_every_source_and_depend_on_the_seed(network, sensors):
    assert {"PT-1", "PT-2", "FT-1", "FT-2"} <= {sensor.name for sensor in sensors}
    assert default_sensors(network) == sensors != default_sensors(network, seed=1)


def test_all_wrong_arguments_are_named_at_once(network, sensors):
    with pytest.raises(InputError, match="Did you mean 'spikes'") as raised:
        simulate_day(network, sensors, seed=-1, hours=0, conditions=("spike",))
    assert len(raised.value.problems) == 3
