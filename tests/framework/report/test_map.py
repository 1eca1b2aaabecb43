"""Choosing things on the map, with a mouse and with fingers."""

from dataclasses import replace

import pytest

from gasdse_framework.interfaces import Event
from gasdse_framework.network import Valve

PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}


@pytest.fixture(scope="module")
def source(made_up):
    """The valve d has no length, as is usual. It is shut in the second scan, and found so in the third."""
    run = made_up(5, 1).with_device(2, Valve)
    nodes = list(run.network.nodes)
    nodes[3] = replace(nodes[3], position=nodes[2].position)
    shut = [1, 1, 0, 1]
    run.with_network(nodes=nodes).add(1).add(1, flow=shut, drop=0.25).add(
        1, flow=shut, events=[Event("valve", "d", "", 0.0)]
    )
    return run.report.html()


@pytest.fixture(scope="module")
def page(opened, source):
    with opened(source) as shown:
        yield shown


@pytest.fixture(scope="module")
def phone(opened, source):
    with opened(source, **PHONE) as shown:
        yield shown


def spot(page, key):
    return dict(zip("xy", page.evaluate("key => map.pointOf(key)", key), strict=True))


def test_a_clicked_nodes_value_is_written_and_follows_the_slider(page):
    page.click("#map", position=spot(page, "node:1"))
    for position, time, bar in ((1, "00:15", "29.600"), (2, "00:30", "29.850")):
        page.fill("#time", str(position))
        assert f"n1: {bar} ± 0.004 bar absolute" in page.evaluate("map.labels")
        assert page.inner_text("#readout").startswith(f"At 12 Jan {time}: Pressure {bar} ± 0.004 bar")


def test_a_valve_on_top_of_its_nodes_can_be_chosen_and_so_can_they(page):
    page.select_option("#element", "node:0")
    chosen = []
    for _ in range(4):
        page.click("#map", position=spot(page, "branch:2"))
        chosen.append(page.inner_text("#detail-title strong"))
    assert chosen == ["Valve d", "Node n2", "Node n3", "Valve d"]


@pytest.mark.parametrize(
    ("position", "words", "labels"),
    [
        (0, "Open", []),
        (1, "Moved: closed, unlike its drawing", ["d: closed"]),
        (2, "Found closed, against its drawing or report", ["d: found closed"]),
    ],
)
def test_a_moved_valve_is_marked(page, position, words, labels):
    page.select_option("#element", "branch:2")
    page.fill("#time", str(position))
    assert f": {words} · Flow" in page.inner_text("#readout")
    assert [label for label in page.evaluate("map.labels") if "closed" in label] == labels
    assert "Moved valve" in page.inner_text("#map-keys")


def test_the_search_is_wide_and_the_header_leads_to_it(phone):
    phone.tap("#go-find")
    phone.keyboard.type("p3")
    assert phone.inner_text("#detail-title strong") == "Pipe p3"
    assert phone.get_by_label("Find", exact=True).bounding_box()["width"] > 250


def swipe(page, selector, *fingers):
    """Moves each finger from one offset to another, in pixels from the middle of an element."""
    page.locator(selector).evaluate("element => element.scrollIntoView({block: 'center'})")
    box, before = page.locator(selector).bounding_box(), page.evaluate("scrollY")
    middle = complex(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    session = page.context.new_cdp_session(page)
    # The fingers rest at the end, so that the page is not flung on.
    for step in (*range(11), 10, 10):
        spots = (middle + start + (end - start) * step / 10 for start, end in fingers)
        points = [{"x": at.real, "y": at.imag, "id": index} for index, at in enumerate(spots)]
        kind = "touchMove" if step else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        page.evaluate("new Promise(requestAnimationFrame)")
    session.send("Input.dispatchTouchEvent", {"type": "touchCancel", "touchPoints": []})
    return page.evaluate("scrollY") - before


def test_two_fingers_move_the_map_and_one_scrolls_the_page(phone):
    assert "Two fingers zoom and move the map" in phone.inner_text("#network")
    view = "[map.zoom, ...map.centre]"
    assert swipe(phone, "#map", (-30j, -90j), (30j, 90j)) == 0
    assert phone.evaluate("[map.zoom, visualViewport.scale]") == pytest.approx([3, 1], rel=0.05)

    zoomed = phone.evaluate(view)
    assert swipe(phone, "#map", (-40, -40 - 60j), (40, 40 - 60j)) == 0
    moved = phone.evaluate(view)
    assert moved[2] < zoomed[2]

    assert swipe(phone, "#map", (60j, -60j)) > 50
    assert phone.evaluate(view) == moved
    assert swipe(phone, "#detail-chart", (60j, -60j)) > 50
    assert phone.evaluate("charts.detail.zoom") is None


def test_a_tap_near_a_node_chooses_it(phone):
    phone.tap("#zoom-all")
    at = spot(phone, "node:4")
    phone.tap("#map", position={"x": at["x"] + 10, "y": at["y"] + 12})
    assert phone.inner_text("#readout").startswith("At 12 Jan 00:30: Pressure 29.400 ± 0.010 bar absolute")
