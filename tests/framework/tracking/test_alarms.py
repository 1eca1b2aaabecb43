"""The record of what stands, and how it passes from one run to the next."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gasdse_framework import InputError, Tracker, estimate
from gasdse_framework.errors import ComputationError
from gasdse_framework.interfaces import EventKind, Leak
from gasdse_framework.runs.instruments import readings_table
from gasdse_framework.synthetic import full_sensors, simulate_day

RATE, ONSET, CUT = 0.8, 3, 40


@pytest.fixture(scope="module")
def days(network):
    """The same day with a leak, and without."""
    sensors = full_sensors(network)
    leaks = (Leak(network.branch_index("to town"), RATE, 0.4), ONSET), None
    return [simulate_day(network, sensors, seed=0, hours=40, leak=leak) for leak in leaks]


@pytest.fixture(scope="module")
def leaking(days):
    """The snapshots up to the cut, and the calibration there."""
    tracker = Tracker(days[0].network, days[0].sensors)
    snapshots = [tracker.assimilate(scan) for scan in days[0].scans[: CUT + 1]]
    return snapshots, json.loads(json.dumps(tracker.calibration()))


def went_on(day, calibration, scans, **choices):
    tracker = Tracker(day.network, day.sensors, calibration=calibration, **choices)
    return [tracker.assimilate(scan) for scan in day.scans[scans]]


def leaks(snapshot):
    return [each for each in snapshot.standing if each.kind == "leak"]


def kinds(snapshots):
    return [e.kind for each in snapshots for e in each.events if e.kind not in ("jump", "outlier")]


def test_a_leaks_rate_and_loss_are_those_of_each_scan(leaking):
    for scan in (20, 30, CUT):
        (leak,) = leaks(leaking[0][scan])
        lost = RATE * 900 * (scan - 4 * ONSET)
        assert leak.figures["lost_kg"] == pytest.approx(lost, rel=0.1)
        assert (
            f"{leak.figures['lost_kg']:,.0f} ± {1.96 * leak.figures['lost_std_kg']:,.0f} kg" in leak.message
        )
    assert kinds(leaking[0]).count("leak") < 4


@pytest.mark.parametrize("estimator", ["mixture", "kf"])
@pytest.mark.parametrize("gap", [0, 8, 100])
def test_a_leak_goes_on_in_the_next_run_however_much_later(days, leaking, estimator, gap):
    first = CUT + 1 + gap
    snapshots = went_on(days[0], leaking[1], slice(first, first + 12), estimator=estimator)
    assert all([each.start for each in leaks(now)] == [leaks(leaking[0][-1])[0].start] for now in snapshots)
    assert leaks(snapshots[-1])[0].figures["lost_kg"] == pytest.approx(
        RATE * 900 * (first + 11 - 4 * ONSET), rel=0.1
    )
    assert snapshots[0].events[0].message.startswith("Since 2026-01-12T03:")
    assert set(kinds(snapshots)) == {"leak"}
    assert snapshots[-1].pressure == pytest.approx(days[0].truth[first + 11].pressure, abs=5e3)


@pytest.mark.parametrize("gap", [16, 100])
def test_a_leak_that_was_mended_between_two_runs_ends_and_no_sensor_is_blamed(days, leaking, gap):
    snapshots = went_on(days[1], leaking[1], slice(CUT + gap, CUT + gap + 12))
    assert snapshots[-1].standing == ()
    assert [kind for kind in kinds(snapshots) if kind != "leak"] == ["leak_ended"]


def test_a_run_over_the_same_readings_again_does_not_know_of_the_leak_beforehand(days, leaking):
    snapshots = went_on(days[0], leaking[1], slice(CUT + 1))
    assert not any(map(leaks, snapshots[: 4 * ONSET + 1]))
    assert leaks(snapshots[-1])


def test_a_leak_that_no_estimator_follows_stands_for_a_day_and_says_so(days, leaking):
    snapshots = went_on(days[0], leaking[1], slice(CUT + 1, CUT + 98), estimator="kf", detect_leaks=False)
    assert "cannot follow it" in leaks(snapshots[-2])[0].message
    assert not leaks(snapshots[-1])
    assert [(e.kind, "lapsed" in e.message) for e in snapshots[-1].events] == [("leak_ended", True)]


def test_a_leak_outlasts_a_failed_step(days, leaking, monkeypatch):
    def fail(*_):
        raise ComputationError("It broke.")

    tracker = Tracker(days[0].network, days[0].sensors, calibration=leaking[1])
    tracker.assimilate(days[0].scans[CUT + 1])
    with monkeypatch.context() as patch:
        patch.setattr(tracker.estimator, "step", fail)
        snapshots = [tracker.assimilate(days[0].scans[CUT + 2])]
    snapshots += map(tracker.assimilate, days[0].scans[CUT + 3 : CUT + 12])
    assert [kind for kind in kinds(snapshots) if kind != "leak"] == ["restart"]
    assert tracker.leaks[0].rate == pytest.approx(RATE, rel=0.15)


def test_a_lost_link_stands_in_the_next_run_until_its_readings_change(days):
    day = days[1]
    frozen = [replace(scan, values=day.scans[min(at, 10)].values) for at, scan in enumerate(day.scans[:30])]
    tracker = Tracker(day.network, day.sensors)
    assert kinds(map(tracker.assimilate, frozen[:20])) == ["link_lost"]
    again = replace(day, scans=[*frozen, *day.scans[30:36]])
    snapshots = went_on(again, json.loads(json.dumps(tracker.calibration())), slice(20, None))
    assert [[each.kind for each in now.standing] for now in snapshots[:11]] == [["link_lost"]] * 10 + [[]]
    assert kinds(snapshots) == ["link_lost", "link_restored"]


def test_the_file_of_alarms_has_those_that_ended_and_those_that_stand(days, tmp_path):
    table = readings_table(days[0].sensors, days[0].scans[: CUT + 1])
    table.loc[20:29, "PT-mill"] += 1.0
    estimate(days[0].network, table, days[0].sensors).save(tmp_path, report=False)
    rows = pd.read_csv(tmp_path / "alarms.csv").set_index("kind")
    assert rows.loc["biased", ["start", "end", "element"]].tolist() == [
        "2026-01-12T05:00:00",
        "2026-01-12T07:30:00",
        "PT-mill",
    ]
    assert list(rows[rows["end"].isna()].index) == ["leak"]


@pytest.mark.parametrize("estimator", ["mixture", "kf", "rkf"])
@pytest.mark.parametrize(("sensor", "value"), [("PT-town", 1e20), ("FT-in", -1e20), ("FT-town", 1e300)])
def test_an_absurd_reading_is_an_outlier_and_nothing_else(settled, steady, estimator, sensor, value):
    spoilt, spared = settled(estimator=estimator), settled(estimator=estimator)
    now = spoilt.step(900, steady(1) | {sensor: value})
    assert now.status[[each.name for each in now.sensors].index(sensor)] == "outlier"
    assert np.array_equal(now.pressure, spared.step(900, steady(1) | {sensor: None}).pressure)
    assert [(e.kind, e.element) for e in spoilt.step(1800, steady(2)).events] == [("outlier", sensor)]


def test_an_absurd_reading_leaves_the_files_and_the_page_whole(days, tmp_path):
    table = readings_table(days[1].sensors, days[1].scans[:6])
    table.loc[[2, 5], "PT-mill"] = 1e20
    estimate(days[1].network, table, days[1].sensors).save(tmp_path)
    assert "Sensor PT-mill reads 1e+20 bar too high" in (tmp_path / "report.html").read_text("utf-8")
    assert set(pd.read_csv(tmp_path / "events.csv")["kind"]) == {"outlier"}


def test_one_wild_reading_does_not_blind_a_meter_for_the_next_fault(days):
    table = readings_table(days[1].sensors, days[1].scans[:24])
    table.loc[8, "FT-town"] *= 1e4
    table.loc[14:, "FT-town"] *= 1.3
    events = estimate(days[1].network, table, days[1].sensors, detect_leaks=False).events
    assert list(events.query("kind == 'biased'")["element"]) == ["FT-town"]


@pytest.mark.parametrize(
    ("limit", "hint"), [("40 mbar", "'40 mbarg'"), (0.5, "'0.5 barg'"), ("-5 mbarg", "mbarg")]
)
def test_a_minimum_below_the_pressure_of_the_air_is_refused(network, sensors, limit, hint):
    with pytest.raises(InputError, match=f"below the pressure of the air.*{hint}"):
        Tracker(network, sensors, minimum_pressure=limit)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"alarms": {}}, "alarms: Input should be a valid list"),
        ({"alarms": [{"kind": "leak"}]}, "alarms.0.element: Field required"),
        ({"time": None}, "no time at which they stood"),
    ],
)
def test_wrong_alarms_in_a_calibration_are_named(days, leaking, change, message):
    with pytest.raises(InputError, match=message):
        Tracker(days[0].network, days[0].sensors, calibration=leaking[1] | change)


def test_each_kind_that_ends_an_alarm_names_one():
    assert all(EventKind.named(kind.ends).urgency != "over" for kind in EventKind if kind.ends)
    assert EventKind.named("odorant_low") is None


@pytest.mark.parametrize(("reports", "is_silent"), [([], True), ([1], False), ([1, 1], True)])
def test_a_valve_that_reports_only_when_it_moves_is_not_silent(network, sensors, steady, reports, is_silent):
    tracker = Tracker(network, sensors)
    for scan, position in enumerate([*reports, *[None] * 8]):
        now = tracker.step(900 * scan, steady(scan) | {"ZS": position})
    assert [(each.kind, each.element) for each in now.standing] == [("silent", "ZS")] * is_silent


@pytest.mark.parametrize("gap", [0, 100])
def test_a_leak_and_a_fault_go_on_with_the_covariance_of_a_large_network(days, gap):
    choices, bias = {"options": {"mixture.exact_states": 0}}, np.zeros(len(days[0].sensors))
    bias[[each.name for each in days[0].sensors].index("PT-mill")] = 1e5
    scans = [replace(scan, values=scan.values + bias * (at > 24)) for at, scan in enumerate(days[0].scans)]
    tracker = Tracker(days[0].network, days[0].sensors, **choices)
    *_, last = map(tracker.assimilate, scans[: CUT + 1])
    assert [each.kind for each in last.standing] == ["leak", "biased"]
    first = CUT + 1 + gap
    for now in went_on(
        replace(days[0], scans=scans), tracker.calibration(), slice(first, first + 12), **choices
    ):
        assert [(a.kind, a.start) for a in now.standing] == [(a.kind, a.start) for a in last.standing]
    assert leaks(now)[0].value == pytest.approx(RATE, rel=0.15)
