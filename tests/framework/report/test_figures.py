"""One unit for a quantity, one meaning for ±, and a time that runs forward."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gasdse_framework import estimate
from gasdse_framework.interfaces import Event, FoundLeak
from gasdse_framework.network import BAR, Network, Node, Pipe

NAME = " on the 4 bar ring, 2 kg/s"


def town(made_up, **arguments):
    """Its gauges read bar absolute, and its page has mbar gauge and Nm³/h."""
    return made_up(bar=1.06325, load=2e-4, **arguments)


def test_a_towns_page_has_no_other_unit_but_in_its_names(opened, made_up):
    run = town(made_up, suffix=NAME).with_minimum(1.04)
    leak = FoundLeak(1, 0.002, 0.5, rate_std=1e-4, position_std=0.1, lost=73.0, lost_std=3.65)
    events = [Event("leak", f"p1{NAME}", leak.describe(run.network), leak.rate, "kg/s")]
    run.add(1).add(1, {0: "biased", 1: "stuck"}, error=0.004, drop=0.01, events=events)
    run.add(1, {0: "biased", 1: "stuck"}, error=0.004, offsets={f"PT2{NAME}": (0.05, 0.001)})
    spike = Event("outlier", f"PT2{NAME}", f"PT2{NAME} spiked by up to +0.0123 bar.")
    with opened(run.report.html(events=[(run.time(2), spike)], leak_coverage=np.full(2, 1e-3))) as page:
        page.fill("#time", "1")
        text = page.inner_text("body")
        assert re.findall(r".{20}\d (?:bar|kg)\b", text.replace(NAME, "")) == []
        assert f"PT2{NAME} spiked by up to +12.3 mbar." in text
        assert "About 9.86 ± 0.99 Nm³/h" in text
        assert "100.0 ± 9.6 Nm³ have been lost" in text
        assert all("+50.0 ± 2.0 mbar" in page.inner_text(each) for each in ("#health", "#calibration"))
        assert page.inner_text("#notation") == (
            "Pressures are in mbar gauge, flows in Nm³/h and amounts of gas in Nm³. "
            "Every ± and every band is a 95 % interval."
        )


@pytest.mark.parametrize(
    ("kind", "element", "written", "shown"),
    [
        ("stuck", "PT0", "It keeps repeating 1.06325 bar.", "It keeps repeating 50 mbar gauge."),
        ("biased", "PT0", "It reads -1.5e-05 bar off.", "It reads −0.015 mbar off."),
        ("below_ambient", "n2", "It is at -0.0021 barg: dry.", "It is at −2.100 mbar gauge: dry."),
        ("jump", "n0", "It fell by 0.012 bar.", "It fell by 12 mbar."),
        ("restart", "", "The lowest was 0.4 bar, at n1.", "The lowest was 400 mbar absolute, at n1."),
        ("leak_ended", "p0", "It lost 7,300 kg.", "It lost 10,000 Nm³."),
        ("odorant", "", "5 kg/m3 for 3 barrels, at P4 bar, 12 m.", "5 kg/m3 for 3 barrels, at P4 bar, 12 m."),
    ],
)
def test_a_figure_is_converted_as_the_level_or_the_difference_that_it_is(
    made_up, kind, element, written, shown
):
    run = town(made_up).add(2)
    assert run.page(events=[(run.time(0), Event(kind, element, written))]).text("events").endswith(shown)


def test_a_message_in_the_pages_units_stays_as_it_is(made_up):
    message = "It rose by 0.50 ± 0.1 kg/s, and by 1e-05 bar."
    assert message in made_up().add(1, events=[Event("jump", "n1", message)]).page().text("events")


def test_a_leaks_rate_and_total_are_those_of_the_last_scan(opened, made_up):
    run = made_up().add(1)
    for rate, lost in ((0.5, 450.0), (0.62, 19_400.0)):
        leak = FoundLeak(1, rate, 0.5, rate_std=0.01, position_std=0.1, lost=lost, lost_std=100.0)
        events = [Event("leak", "p1", leak.describe(run.network), rate, "kg/s")] * (run.scans == 1)
        run.add(1, events=events, estimate=replace(run.snapshot(0).estimate, leaks=[leak]))
    with opened(run.report.html()) as page:
        assert "is 0.62 ± 0.02 kg/s, and 19.4 ± 0.2 t have been lost so far" in page.inner_text("#now")
        assert "0.620 kg/s, and 19.4 ± 0.2 t lost" in page.inner_text("#alarms")


def test_time_runs_forward_through_the_hour_that_comes_twice(opened, made_up):
    run = made_up(start=pd.Timestamp("2026-10-25 01:00", tz="Europe/Berlin"))
    run.add(6).add(4, {1: "biased"}).add(7)
    with opened(run.report.html()) as page:
        assert "From 25 Oct 02:30 CEST to 25 Oct 02:30 CET." in page.inner_text("#over")
        labels = []
        for position in (3, 4, 8, 12):
            page.fill("#time", str(position))
            labels.append(page.inner_text("#time-label"))
        assert labels == ["25 Oct 01:45", "25 Oct 02:00 CEST", "25 Oct 02:00 CET", "25 Oct 03:00"]

        line = page.evaluate("byId('linepack-chart').data.find(({name}) => name === 'Estimate')")
        assert set(np.diff(pd.to_datetime(line["x"]))) == {pd.Timedelta("15min")}
        assert line["customdata"][8] == "25 Oct 02:00 CET"
        ticks = page.locator("#linepack-chart .xtick").all_text_contents()
        assert ticks[1:7] == ["01:30", "02:00 CEST", "02:30 CEST", "02:00 CET", "02:30 CET", "03:00"]


@pytest.mark.parametrize(
    ("row", "reading", "words"),
    [
        (("pressure", "in", "bar", 0.01), 4.0, "probably gauge readings (barg) declared as absolute"),
        (("offtake", "town", "kg/s", 0.01), -0.1, "probably have the wrong sign"),
    ],
)
def test_a_suspected_unit_or_sign_is_on_the_first_screen(opened, tmp_path, row, reading, words):
    network = Network(
        [Node("in", pressure=5.01325 * BAR), Node("town", offtake=0.1)],
        [Pipe("main", "in", "town", length=1e3, diameter=0.3)],
    )
    sensors = pd.DataFrame([("S", *row)], columns=["sensor", "quantity", "element", "unit", "std"])
    readings = pd.DataFrame({"time": [0, 900, 1800], "S": reading + np.array([0, 0.001, -0.001])})
    estimate(network, readings, sensors=sensors, estimator="kf").save(tmp_path)
    with opened((tmp_path / "report.html").read_text(encoding="utf-8")) as page:
        assert page.get_attribute("#now", "class") == "card check"
        assert "Nothing needs attention" not in page.inner_text("#now")
        assert words in page.inner_text("#now")
