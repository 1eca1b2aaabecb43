"""Drives the page in headless Chromium. Loading Plotly is slow, so the tests share a few pages."""

import numpy as np
import pytest

from gasdse_framework.interfaces import Event
from gasdse_framework.network import BAR, PressureRegulator, Valve
from gasdse_framework.report.tallies import history

MARKUP = '</script><!--<img src=x.png onerror="document.title=1"><a href="x">%{y}&amp;{{7*7}}'


@pytest.fixture(scope="module")
def eventful(opened, made_up):
    run = made_up(4, 3, suffix=MARKUP)
    leak = Event("leak", run.network.branch_names[2], MARKUP, 0.3, "kg/s")
    run.add(3).add(1, {0: "outlier"}, error=-9999.0).add(2, events=[Event(MARKUP, MARKUP, MARKUP)])
    run.add(1, {1: "biased"}, drop=0.5, events=[leak]).add(1, {1: "biased"}, drop=1.0)
    source = run.report.html(
        forecast=run.forecast([1.2, 1.4], minimum=np.full(4, 27e5)),
        leak_coverage=np.array([0.1, np.inf, 0.2]),
        notes=[MARKUP],
        run={MARKUP: MARKUP},
    )
    with opened(source) as page:
        yield page


@pytest.fixture
def page(eventful):
    yield eventful
    assert not eventful.faults


def picture(page):
    return page.evaluate("document.getElementById('map').toDataURL()")


def series(page, chart="detail-chart"):
    traces = page.evaluate(
        "id => document.getElementById(id).data.map(t => [t.name, t.x, t.y, t.text])", chart
    )
    # The upper panel comes first, and wins.
    return {name: {"x": x, "y": y, "text": text} for name, x, y, text in reversed(traces) if name}


def test_the_slider_moves_the_map_through_the_run_and_the_forecast(page):
    pictures = set()
    for position, label, leaking in (
        (0, "12 Jan 00:00", []),
        (9, "12 Jan 02:15, forecast", [2]),
        (7, "12 Jan 01:45, last scan", [2]),
    ):
        page.fill("#time", str(position))
        assert page.text_content("#time-label") == label
        assert page.evaluate("map.moment.leaking") == leaking
        pictures.add(picture(page))
    assert len(pictures) == 3


def test_the_map_is_coloured_as_chosen(page):
    legends = {
        "uncertainty": "±",
        "coverage": "not covered",
        "moment": "29.00 bar",
        "pressure": "bar absolute",
    }
    pictures = set()
    for choice, legend in legends.items():
        page.select_option("#colour-by", choice)
        assert legend in page.text_content("#ramp")
        pictures.add(picture(page))
    assert len(pictures) == 4


def test_the_selector_shows_a_sensor_a_node_and_a_pipe(page):
    page.select_option("#element", "sensor:1")
    shown = series(page)
    assert shown["Biased"]["x"] == ["2026-01-12T01:30:00.000", "2026-01-12T01:45:00.000"]
    assert shown["Biased"]["y"] == pytest.approx([29.8, 29.3])
    assert len(shown["Reading"]["y"]) == 6

    page.select_option("#element", "node:3")
    shown = series(page)
    assert shown["Estimate"]["text"][-1] == "28.400 ± 0.010"
    assert shown["Forecast"]["y"] == pytest.approx([28.4, 28.2, 28.0])

    page.select_option("#element", "branch:0")
    assert series(page)["Estimate"]["y"] == pytest.approx([1] * 8)
    assert series(page, "forecast-chart")["Minimum"]["y"] == [27, 27]


def test_a_wild_reading_does_not_flatten_its_chart(page):
    page.select_option("#element", "sensor:0")
    outlier = series(page)["Off the scale"]
    assert outlier["y"][0] > 25
    assert outlier["text"] == ["−9,969.000"]


def test_the_search_the_findings_and_the_map_choose_too(page):
    page.fill("#search", "pt2")
    assert page.input_value("#element") == "sensor:2"
    page.click("#now .alarm a")
    assert page.input_value("#element") == "branch:2"
    page.fill("#search", "")

    page.click("#zoom-in")
    zoomed = page.evaluate("map.pointOf('node:1')")
    page.click("#zoom-all")
    x, y = page.evaluate("map.pointOf('node:1')")
    assert [x, y] != zoomed
    page.click("#map", position={"x": x, "y": y})
    assert page.input_value("#element") == "node:1"
    assert page.text_content("#tooltip").startswith(f"Node n1{MARKUP}\nPressure")


def test_the_tables_are_filtered(page):
    page.check("#only-troubled")
    assert page.locator("#health tbody tr:visible").count() == 2
    page.select_option("#event-kind", "leak")
    assert page.locator("#events tbody tr:visible").count() == 1


def test_names_stay_text(page):
    page.select_option("#element", "sensor:1")
    assert page.title().startswith(f"line{MARKUP}")
    for place in (
        "h1",
        "#now",
        "#over",
        "#detail-title",
        "#element",
        "#health",
        "#alarms",
        "#coverage",
        "#notes",
    ):
        assert MARKUP in page.text_content(place)
    assert page.locator("img, a[href=x]").count() == 0
    assert page.text_content("#forecast-chart .ytitle") == f"Node n3{MARKUP} (bar absolute)"


def test_a_narrow_window_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 380, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 380")
    for cell in ("#health .strip", "#events .prose"):
        box = page.locator(cell).first.bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= 380
    page.set_viewport_size({"width": 1300, "height": 1100})


def test_the_map_shows_levels_stations_flows_and_what_is_amiss(opened, made_up):
    run = made_up(6, 1).with_device(1, PressureRegulator, setpoint=1.06 * BAR)
    run.with_network(branches=[*run.network.branches[:3], Valve("v", "n3", "n4"), run.network.branches[4]])
    run.pressure = np.array([17, 16, 1.06, 1.05, 1.04, 1.03]) * BAR
    events = [Event("valve", "v", "", 0.0), Event("cut_off", "n4", ""), Event("leak_suspected", "p2", "")]
    run.add(1, flow=[1, 1, -1, 1, 1]).add(1, flow=[1, 1, 1, 0, 1], events=events)
    with opened(run.report.html()) as page:
        amiss = "(now => [now.suspected, [...now.moved.keys()], now.cutOff, now.closed])(map.moment)"
        assert page.evaluate(amiss) == [[2], [3], [4, 5], [3]]
        assert page.locator("#ramp i").count() == 2
        assert len(set(page.evaluate("map.colouring.at(new Moment(0))[0].slice(2)"))) == 4
        assert all(
            words in page.text_content("#map-keys") for words in ("Pressure regulator", "Closed valve")
        )
        page.fill("#time", "0")
        assert page.evaluate(amiss) == [[], [], [], []]
        assert page.evaluate("map.arrows.map(Object.values)") == [[0, 1], [2, -1], [4, 1]]


def test_a_thinned_run_in_plain_seconds(opened, made_up, monkeypatch):
    monkeypatch.setattr(history, "_MOST_POINTS", 8)
    run = made_up(start=None).add(9).add(1, {2: "outlier"}).add(30)
    with opened(run.report.html()) as page:
        assert "Range" in series(page)
        page.select_option("#element", "sensor:2")
        assert series(page)["Outlier"]["x"] == [8100]


def test_a_chart_is_whole_on_paper(opened, made_up):
    with opened(made_up().add(9).report.html()) as page:
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        page.emulate_media(media="print")
        # Paper is narrower than the window, and no script runs while it is laid out.
        page.add_style_tag(content="body { width: 700px; margin: 0 }")
        last = page.locator("#linepack-chart .xtick").last.bounding_box()
        assert 600 < last["x"] + last["width"] <= 700
