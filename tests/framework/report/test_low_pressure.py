"""Low pressure in the scans and in the forecast. The nodes n0, n1 and n2 are at 30, 29.7 and 29.4 bar."""

from dataclasses import replace

import pandas as pd
import pytest

from gasdse_framework import estimate
from gasdse_framework.network import BAR, Network, Node, Pipe
from gasdse_framework.report.tallies import history


@pytest.fixture(scope="module")
def page(opened, made_up):
    """Two nodes were low and have recovered, and the forecast has them low again."""
    run = made_up().with_minimum(29.0).add(2).add(1, drop=0.5).add(1, drop=0.9).add(1, drop=0.6).add(2)
    forecast = run.forecast(
        [0.2, 0.6, 0.8, 0.6, 0.2, 0.0, 0.8],
        minimum=run.minimum,
        breach_node="n2",
        breach_time=run.time(7.5),
    )
    with opened(run.report.html(forecast=forecast)) as shown:
        yield shown


def rows(page, section):
    return [row.split("\t") for row in page.locator(f"#{section} tbody tr").all_inner_texts()]


def test_a_coming_breach_is_the_headline_after_an_earlier_one_has_passed(page):
    assert page.get_attribute("#now", "class") == "card alarm"
    assert page.inner_text("#now li strong") == "Node n2 falls in 22 min to the minimum pressure"
    assert "It stays below until 12 Jan 02:37:30." in page.inner_text("#now li")
    assert "Node n2 was below the minimum pressure" in page.inner_text("#over")


def test_the_forecast_says_when_where_and_for_how_long(page):
    assert (
        "Node n2 falls below the minimum of 29.00 bar absolute at 12 Jan 01:52:30, in 22 min. It stays below "
        "for 45 min, until 12 Jan 02:37:30. It falls below again later. 1 other node falls below too."
    ) in page.inner_text("#forecast")
    assert [[row[0], *row[2:6]] for row in rows(page, "forecast")] == [
        ["n2", "12 Jan 01:52:30", "12 Jan 02:37:30", "45 min", "0.40 bar"],
        ["n1", "12 Jan 02:07:30", "12 Jan 02:22:30", "15 min", "0.10 bar"],
        ["n2", "12 Jan 03:07:30", "the forecast's end", "8 min", "0.40 bar"],
        ["n1", "12 Jan 03:13:08", "the forecast's end", "112 s", "0.10 bar"],
    ]


def test_the_history_has_each_node_with_its_start_end_and_depth(page):
    assert rows(page, "low-pressure") == [
        ["n2", "29.00 bar absolute", "12 Jan 00:30", "12 Jan 01:15", "45 min", "0.50 bar", "12 Jan 00:45"],
        ["n1", "29.00 bar absolute", "12 Jan 00:45", "12 Jan 01:00", "15 min", "0.20 bar", "12 Jan 00:45"],
    ]
    assert rows(page, "alarms")[-1] == [
        *("Low pressure", "n2", "12 Jan 00:30", "12 Jan 01:15", "45 min"),
        "Up to 0.50 bar below the minimum pressure, at 2 nodes",
    ]


@pytest.mark.parametrize(
    ("position", "labels", "since"),
    [
        (1, [], None),
        (3, ["n2: 0.50 bar below the minimum", "n1: 0.20 bar below the minimum"], "00:30"),
        (4, ["n2: 0.20 bar below the minimum"], "00:30"),
        (5, [], None),
        (8, ["n2: 0.20 bar below the minimum"], "01:52:30"),
    ],
)
def test_the_map_marks_the_low_nodes_at_the_sliders_time(page, position, labels, since):
    page.select_option("#element", "node:2")
    page.fill("#time", str(position))
    assert [label for label in page.evaluate("map.labels") if "below" in label] == labels
    assert (f"Too low since 12 Jan {since}" in page.inner_text("#readout")) == bool(since)


def test_a_dip_between_two_drawn_scans_is_still_on_the_map(opened, made_up, monkeypatch):
    monkeypatch.setattr(history, "_MOST_POINTS", 8)
    run = made_up().with_minimum(29.0).add(9).add(1, drop=0.6).add(22)
    with opened(run.report.html()) as page:
        low = page.evaluate("range(latest + 1).map(row => [...new Moment(row).low.keys()])")
        assert low == [[], [], [2], [], [], [], [], []]
        assert page.evaluate("new Moment(2).low.get(2).depth") == pytest.approx(0.2, abs=1e-3)


def test_a_real_run_that_was_low_and_will_be_low_again_is_not_green(opened, tmp_path):
    network = Network(
        [Node("in", pressure=40 * BAR), Node("town", offtake=2.0)],
        [Pipe("main", "in", "town", length=5e3, diameter=0.3)],
    )
    sensors = pd.DataFrame(
        [("PT", "pressure", "in", "bar", 0.01)], columns=["sensor", "quantity", "element", "unit", "std"]
    )
    times, bars = pd.date_range("2026-01-12", periods=9, freq="h"), [40, 40, 38, 40, 40, 40, 40, 38, 38]
    boundary = pd.DataFrame({"time": times, "pressure:in": bars})
    readings = pd.DataFrame({"time": times[:6], "PT": bars[:6]})
    asked = {"boundary": boundary, "forecast": "3h", "minimum_pressure": 39, "estimator": "kf"}
    estimate(network, readings, sensors=sensors, **asked).save(tmp_path)
    with opened((tmp_path / "report.html").read_text(encoding="utf-8")) as page:
        assert page.get_attribute("#now", "class") == "card alarm"
        assert "Node town falls in 1 h" in page.inner_text("#now li strong")
        assert "was below the minimum pressure" in page.inner_text("#over")


def test_a_node_that_is_already_low_keeps_its_start_in_the_forecast(made_up):
    run = made_up().with_minimum(29.0).add(1).add(3, drop=0.6)
    forecast = run.forecast([0.6, 0.2], minimum=run.minimum, breach_node="n2", breach_time=run.time(3))
    text = run.page(forecast=forecast).text("forecast")
    assert "already below the minimum of 29.00 bar absolute. It stays below for 22 min, until" in text
    assert "12 Jan 00:15 12 Jan 01:07:30 52 min" in text


def test_without_a_forecast_each_node_has_its_own_limit_above_the_air(made_up):
    run = made_up(bar=1.06, load=2e-4)
    run.with_network(nodes=[replace(node, height=40.0 * at) for at, node in enumerate(run.network.nodes)])
    text = run.with_minimum(run.network.ambient / BAR + 0.04).add(1, drop=0.02).page().text("low-pressure")
    assert text.count("40.00 mbar gauge") == 3


def test_the_table_of_a_whole_town_is_cut_short_and_says_so(made_up):
    page = made_up(400, 1).with_minimum(29.0).add(1, drop=2.0).page()
    assert "These are the first 300 of 400. The map marks them all." in page.text("low-pressure")
    assert page.data["shortfalls"]["node"].size == 400
