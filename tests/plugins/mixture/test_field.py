"""Runs under field conditions, each of which needs one part of the estimator's reasoning."""

from dataclasses import replace

import numpy as np
import pytest

from gasdse_framework import Tracker, load_network, synthetic
from gasdse_framework.interfaces import Leak
from gasdse_framework.network import BAR
from gasdse_plugins.estimators.mixture.model import inputs

BLAME = ("biased", "drifting", "stuck")


def follow(day, scans=None, **choices):
    tracker = Tracker(day.network, day.sensors, **choices)
    return [tracker.assimilate(scan) for scan in scans or day.scans]


def events(snapshots, *kinds):
    return [(at, e.element) for at, each in enumerate(snapshots) for e in each.events if e.kind in kinds]


def scores(snapshots, day, field="pressure"):
    """Return the errors in deviations."""
    error = [getattr(s, field) - getattr(t, field) for s, t in zip(snapshots, day.truth, strict=False)]
    return np.array(error) / np.maximum([getattr(each, f"{field}_std") for each in snapshots], 1e-12)


def field_day(network, seed, hours=24):
    sensors = synthetic.field_sensors(network, seed=seed)
    return synthetic.simulate_day(network, sensors, seed=seed, hours=hours, conditions=["field"])


def test_the_morning_rise_is_not_passed_on_to_the_standing_errors():
    day = field_day(load_network("case30"), 2013, hours=12)
    snapshots = follow(day, detect_leaks=False)
    assert np.sqrt(np.mean(scores(snapshots, day)[36:] ** 2)) < 1.3
    assert not events(snapshots, *BLAME)


def test_a_plant_that_switches_behind_a_frozen_meter_gets_no_other_sensor_blamed(network, sensors):
    sensors = [*sensors, replace(sensors[-1], name="FT-e", element="e")]
    day = synthetic.simulate_day(network, sensors, seed=1, hours=10, conditions=["load-step"])
    steps = np.diff([truth.offtake for truth in day.truth], axis=0)[:, network.has_load]
    scan, load = np.unravel_index(steps.argmax(), steps.shape)
    name = f"FT-{np.array(network.node_names)[network.has_load][load]}"
    is_frozen = np.array([sensor.name == name for sensor in sensors])
    assert is_frozen.any()
    held = day.scans[scan - 4].values
    scans = [
        replace(s, values=np.where(is_frozen & (at >= scan - 4), held, s.values))
        for at, s in enumerate(day.scans)
    ]
    snapshots = follow(day, scans[: scan + 7])
    assert {element for _, element in events(snapshots, "outlier", "leak", *BLAME)} <= {name}
    assert np.abs(scores(snapshots, day)[scan:]).max() < 5


def test_what_a_stuck_meter_misses_is_neither_a_leak_nor_another_meters_fault():
    day = synthetic.with_faults(field_day(load_network("case30"), 1308, hours=48), 1308, "faults")
    snapshots = follow(day, day.scans[:142])
    assert [name for at, name in events(snapshots, "leak", *BLAME) if at > 100] == ["FT-13"]
    assert events(snapshots, "stuck")


def test_two_plants_that_switch_at_once_are_not_taken_for_two_faults():
    day = field_day(synthetic.meshed_network(2002), 2002)
    snapshots = follow(day, day.scans[:64], detect_leaks=False)
    assert np.abs(scores(snapshots, day)[56:]).max() < 6
    assert not events(snapshots, *BLAME)


def test_a_large_fall_of_the_source_is_followed_at_once():
    network = synthetic.small_network(2003, 65)
    arguments = {"seed": 2003, "hours": 71 / 6, "step": 600.0, "conditions": ["source-step"]}
    day = synthetic.simulate_day(network, synthetic.full_sensors(network), **arguments)
    snapshots = follow(day)
    assert max(np.abs(s.pressure - t.pressure).max() for s, t in zip(snapshots, day.truth, strict=True)) < BAR
    assert not events(snapshots, *BLAME)


def line_day(seed, **arguments):
    line = synthetic.single_line(seed)
    sensors = synthetic.full_sensors(line)
    return synthetic.simulate_day(line, sensors, seed=seed, step=60.0, conditions=["field"], **arguments)


@pytest.mark.parametrize("rate", [10.0, 90.0])
def test_a_rupture_whose_wave_takes_minutes_is_alarmed_within_ten(rate):
    day = line_day(2008, hours=0.75, leak=(Leak(0, rate, 0.44), 0.5))
    snapshots = follow(day)
    assert 30 < events(snapshots, "leak")[0][0] <= 40
    assert snapshots[-1].estimate.leaks[0].rate == pytest.approx(rate, rel=0.15)


def test_gas_that_is_far_from_rest_at_the_start_gets_no_sensor_blamed():
    snapshots = follow(line_day(2004, hours=1.75))[:20]
    assert not events(snapshots, "model_mismatch", *BLAME)


def test_meters_that_are_taken_one_by_one_give_the_estimate_of_all_together(monkeypatch):
    town = synthetic.town_grid(0)
    sensors = synthetic.full_sensors(town)
    sensors = [s for at, s in enumerate(sensors) if s.quantity != "pressure" or at % 8 == 0]
    day = synthetic.simulate_day(town, sensors, seed=0, hours=3)
    spiked = replace(day.scans[8], values=day.scans[8].values * [1 + 3 * (s is sensors[-1]) for s in sensors])
    runs = []
    for major in (1000, 0):
        monkeypatch.setattr(inputs, "_MAJOR_METERS", major)
        scans = [*day.scans[:8], spiked, *day.scans[9:]]
        runs.append(follow(day, scans, options={"mixture.exact_states": 0}))
    together, singly = (np.array([each.offtake for each in run])[:, town.has_load] for run in runs)
    std, other = (np.array([each.offtake_std for each in run])[:, town.has_load] for run in runs)
    assert 0.01 < np.sqrt(np.mean(((singly - together) / std) ** 2)) < 0.6
    assert np.median(other / std) == pytest.approx(1, abs=0.15)
    assert np.sqrt(np.mean(scores(runs[1], day, "offtake")[:, town.has_load] ** 2)) < 1.2
    assert events(runs[1], "outlier") == [(9, sensors[-1].name)]
