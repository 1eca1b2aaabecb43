import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from gasdse_framework import InputError, Tracker
from gasdse_framework.interfaces import Event
from gasdse_framework.report import Report


def test_the_import_loads_no_drawing_library():
    code = "import sys, gasdse_framework.report; print({'plotly', 'jinja2', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_a_tracker_feeds_it():
    sensors = pd.DataFrame(
        [("PT-1", "pressure", "1", "barg", 0.01), ("F", "flow", "1-3", "t/h", "2%")],
        columns=["sensor", "quantity", "element", "unit", "std"],
    )
    tracker = Tracker("case30", sensors, estimator="kf")
    report = Report(tracker.network, tracker.sensors)
    for time in (0, 900):
        report.add(tracker.step(time, {"PT-1": 26.8}))
    page = report.html(forecast=tracker.forecast("30min"), leak_coverage=tracker.leak_coverage())
    assert all(words in page for words in ("26.80 bar gauge", "t/h", "Sensor F has given no reading"))
    assert "does not judge the readings" in page


def test_a_report_without_a_scan_is_refused(made_up):
    with pytest.raises(InputError, match="no scan"):
        made_up().page()


def test_asking_for_the_page_changes_nothing(made_up):
    run = made_up().add(2)
    pending = [(run.time(1), Event("outlier", "PT0", "Pending."))]
    assert run.page(events=pending).source == run.page(events=pending).source


def test_the_numbers_are_those_of_the_snapshots(made_up):
    run = made_up().add(1).add(1, drop=1.234).add(1, {1: "missing"}, drop=0.5)
    data = run.page().data
    pressure = run.pressure / 1e5 - np.array([[0], [1.234], [0.5]])
    assert data["frames"]["pressure"] == pytest.approx(pressure, abs=3e-5)
    assert data["frames"]["pressureBand"][0] == pytest.approx(1.96 * np.array([0.001, 0.003, 0.005]))
    pressure[2, 1] = np.nan
    assert data["samples"]["reading"] == pytest.approx(pressure, nan_ok=True)


def test_a_town_grid_is_shown_in_millibar_gauge_and_cubic_metres(made_up):
    spike = Event("outlier", "PT0", "A spike of -0.004 bar.", -0.004, "bar")
    page = made_up(bar=1.06325, load=2e-4).add(1, events=[spike]).page()
    units = {"pressure": "mbar gauge", "difference": "mbar", "flow": "Nm³/h", "linepack": "Nm³"}
    assert page.data["units"] == units
    assert page.data["frames"]["pressure"][0, 0] == pytest.approx(50)
    assert page.data["samples"]["reading"][0, 0] == pytest.approx(50)
    assert page.data["frames"]["offtake"][0, 1] == pytest.approx(2e-4 / 0.73 * 3600)
    assert page.text("events").endswith("Outlier PT0 A spike of −4.0 mbar.")


def test_times_are_those_of_the_local_clock(made_up):
    page = made_up(start=pd.Timestamp("2026-03-29 01:45", tz="Europe/Berlin")).add(2).page()
    assert "29 Mar 2026 01:45 to 29 Mar 2026 03:00 (Europe/Berlin)" in page.text("head")
    assert np.diff(page.data["frames"]["time"][0]) == [900e3]


def test_any_record_of_the_run_is_shown(made_up):
    record = {"plugins": {"estimator": {"name": "kf"}}, "files": ["a", "b"], "none": None}
    notes = made_up().add().page(run=record, notes=["Assumed."]).text("notes")
    assert all(words in notes for words in ("Assumed.", "plugins.estimator.name kf", "files a, b"))
