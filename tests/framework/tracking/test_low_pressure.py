from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gasdse_framework import Format, Tracker, estimate
from gasdse_framework.network import BAR
from gasdse_framework.tracking.alarms.pressure import PressureWatch

REPORT = Path(__file__).parents[4] / "shared/reports/min-pressure"


def test_each_episode_is_one_event_however_it_hovers(network):
    watch, std = PressureWatch(network, np.full(5, 30 * BAR)), np.full(5, 0.1 * BAR)
    course = [31, 29.9, 30.1, 29.9, 31, 29]
    profiles = [
        SimpleNamespace(time=0.0, pressure=BAR * np.array([40, 40, p, 40, 40]), pressure_std=std)
        for p in course
    ]
    assert [[event.element for event in watch.take(p)[0]] for p in profiles] == [
        [],
        ["town"],
        [],
        [],
        [],
        ["town"],
    ]


@pytest.mark.parametrize(("minimum", "breach"), [(20, None), (45, "town")])
def test_a_tracker_reports_it_with_the_scan_and_in_its_forecast(network, sensors, steady, minimum, breach):
    tracker = Tracker(network, sensors, minimum_pressure=minimum)
    events = [event for time in (0, 900) for event in tracker.step(time, steady(time)).events]
    assert [(event.kind, event.element) for event in events] == [("low_pressure", breach)] * bool(breach)
    assert tracker.forecast("15min").breach_node == breach


def test_a_minimum_within_the_band_is_a_warning_and_no_breach(settled):
    tracker = settled()
    end = tracker.forecast("2h").profiles[-1]
    ahead = tracker.forecast("2h", minimum_pressure=(end.pressure[2] - end.pressure_std[2]) / BAR)
    assert (ahead.breach_node, [(e.kind, e.element) for e in ahead.events]) == (
        None,
        [("low_pressure_possible", "town")],
    )


@pytest.mark.skipif(not REPORT.is_dir(), reason="the reference cases in ../shared are absent")
def test_a_town_that_was_low_this_morning_is_expected_to_be_so_tomorrow():
    files = (REPORT / name for name in ("netz.json", "messwerte.csv", "sensoren.csv"))
    results = estimate(*files, forecast="8h", minimum_pressure="30 mbarg", format=Format(encoding="cp1252"))
    low = results.events.query("kind == 'low_pressure'")
    assert low["time"].iloc[0].hour < 9
    assert results.run["forecast"]["breach_time"].startswith("2026-01-14T0")
    assert any("a day ago" in note for note in results.run["notes"])
