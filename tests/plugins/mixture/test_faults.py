from dataclasses import replace

import numpy as np
import pytest

from gasdse_framework import Tracker
from gasdse_framework.network import BAR
from gasdse_framework.synthetic import simulate_day
from gasdse_plugins.estimators.mixture.audit import Audit
from gasdse_plugins.estimators.mixture.repeats import Repeats

START, END = 14, 30


def spike(readings):
    readings["PT-b"][START] += 2 * BAR


def bias(readings):
    readings["PT-b"][START:END] += 0.06 * BAR


def meter_bias(readings):
    readings["FT-c"][START:END] -= 0.5


def drift(readings):
    readings["PT-b"][START:END] += np.linspace(0, 0.05 * BAR, END - START)


def stuck(readings):
    readings["FT-c"][START:END] = readings["FT-c"][START - 1]


def test_healthy_sensors_are_trusted_and_the_deviations_are_honest(day, run):
    # These gauges are precise enough to show the error of the default mesh, which no deviation includes.
    clean = run(day, options={"nonlinear.segment_length": 1250})
    assert not clean.flagged()
    assert not clean.events
    for field in ("pressure", "offtake", "linepack"):
        std = clean.get(f"{field}_std")
        scores = clean.error(field)[std > 0] / std[std > 0]
        assert 0.6 < np.sqrt(np.mean(scores**2)) < 1.3


@pytest.mark.parametrize(
    ("fault", "sensor", "kind", "scans"),
    [
        (spike, "PT-b", "outlier", slice(START, START + 1)),
        (bias, "PT-b", "biased", slice(START + 4, END)),
        (meter_bias, "FT-c", "biased", slice(START + 4, END)),
        (drift, "PT-b", "drifting", slice(END - 2, END)),
        (stuck, "FT-c", "stuck", slice(START + 6, END)),
    ],
)
def test_a_fault_is_named_once_kept_out_and_forgiven(day, clean, run, fault, sensor, kind, scans):
    faulty = run(day, fault)
    assert set(faulty.status(sensor)[scans]) == {kind}
    assert set(faulty.status(sensor)[END + 1 :]) == {"ok"}
    assert faulty.flagged() == {sensor}
    assert [(event.kind, event.element) for event in faulty.events] == [(kind, sensor)]
    # A drift does some harm before it shows.
    assert faulty.rmse("pressure") < (2.5 if fault is drift else 1.5) * clean.rmse("pressure")


def test_a_plain_filter_is_spoilt_by_the_same_spike(day, clean, run):
    assert run(day, spike, estimator="kf").rmse("pressure") > 10 * clean.rmse("pressure")


@pytest.mark.parametrize("seed", [1, 2])
def test_a_load_step_is_followed_at_once_and_blamed_on_no_sensor(network, sensors, clean, run, seed):
    stepped = run(simulate_day(network, sensors, seed=seed, hours=10, conditions=["load-step"]))
    assert not stepped.flagged()
    rise, fall = (event.value for event in stepped.events if event.kind == "jump")
    assert (rise, fall) == pytest.approx((0.1 * network.throughput, -0.1 * network.throughput), rel=0.25)
    assert np.abs(stepped.error("pressure")).max() < 0.015 * BAR


def test_a_lasting_change_that_nothing_contradicts_is_followed(network, sensors, run):
    meter = [sensor for sensor in sensors if sensor.name == "FT-c"]

    def change(readings):
        readings["FT-c"][START:] += 0.7

    changed = run(simulate_day(network, meter, seed=1, hours=10), change)
    assert changed.status("FT-c")[[START, -1]].tolist() == ["outlier", "ok"]
    assert changed.error("offtake")[-1, network.node_index("c")] == pytest.approx(0.7, abs=0.1)


def test_a_plant_that_has_jumped_once_is_followed_at_once_from_then_on(network, sensors, run):
    meter = [sensor for sensor in sensors if sensor.name == "FT-c"]
    off, on, surge = 44, 52, 60

    def cycle(readings):
        readings["FT-c"][START:off] += 0.7
        readings["FT-c"][on:] += 0.7
        readings["FT-c"][surge] += 2.0

    status = run(simulate_day(network, meter, seed=1, hours=16), cycle).status("FT-c")
    assert status[[START, off - 1, off, on, surge]].tolist() == ["outlier", "ok", "ok", "ok", "outlier"]


def test_the_audit_overturns_a_verdict_that_confirms_itself(day):
    tracker = Tracker(day.network, day.sensors)
    state = tracker.assimilate(day.scans[0]).estimate.mean
    names = [sensor.name for sensor in day.sensors]
    liar, honest = names.index("FT-b"), names.index("PT-c")
    values = tracker.measurement.predict(state)
    values[liar] += 0.4
    scan = tracker.measurement.observe(replace(day.scans[0], values=values))

    def ruling(distrusted):
        audit = Audit(tracker.process, len(names))
        return [audit.review(state, scan, scan.channels == distrusted) for _ in range(8)][-1]

    assert ruling(liar) is None
    assert ruling(honest).accused.tolist() == [liar]


@pytest.mark.parametrize(
    "series",
    [
        np.round(np.cumsum(np.random.default_rng(0).normal(0, 0.2, 600))) + 100,
        np.append(np.random.default_rng(0).normal(5, 1, 50), np.zeros(50)),
        np.full(100, 7.0),
    ],
    ids=["coarse", "switched off", "constant from the start"],
)
def test_repeats_that_are_a_sensors_habit_are_not_stuck(series):
    repeats = Repeats(1)
    assert not any(repeats.stuck(np.array([0]), np.array([value]))[0] for value in series)
