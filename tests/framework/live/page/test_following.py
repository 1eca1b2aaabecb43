"""The page follows the scans, keeps what the reader has chosen, and goes back through the store."""

import pytest

from gasdse_framework.live.web import page as live_page


@pytest.fixture
def short_pages(monkeypatch):
    """A page starts with 5 scans, and starts afresh after 10."""
    monkeypatch.setattr(live_page, "_MOST_SCANS", 5)


def zoom(page, start, end):
    """Drags over a share of the detail chart's width, and returns the span of time that it then shows."""
    page.locator("#detail-chart").scroll_into_view_if_needed()
    box = page.locator("#detail-chart .nsewdrag").first.bounding_box()
    middle = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + start * box["width"], middle)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], middle, steps=4)
    page.mouse.up()
    return page.wait_for_function("() => charts.detail.zoom").json_value()


def test_it_follows_the_scans_and_keeps_the_readers_choices(page, play, serving, readings, tmp_path):
    with serving(tmp_path, playback=True) as client:
        page.goto(client.url)
        page.locator("#live", has_text="no scan yet").wait_for()
        play(readings(2))
        page.select_option("#element", "node:1")
        page.select_option("#colour-by", "uncertainty")
        page.click("#zoom-in")
        page.click("#notes summary")
        page.focus("#search")
        play(readings(4))
        assert (page.input_value("#element"), page.input_value("#colour-by")) == ("node:1", "uncertainty")
        assert page.evaluate("[map.zoom, document.activeElement.id]") == [2, "search"]
        assert page.is_visible("#notes table")
        assert page.inner_text("#time-label") == "12 Jan 06:03, last scan"
        assert page.inner_text("h1") == "<b>Loop</b>"
        with page.expect_download() as download:
            page.click("#save-sensors")
        assert "PT-town,Trusted" in download.value.path().read_text(encoding="utf-8")


@pytest.mark.usefixtures("short_pages")
def test_a_zoom_and_the_sliders_time_stay_also_when_the_page_starts_afresh(
    page, play, serving, readings, tmp_path
):
    with serving(tmp_path, playback=True, forecast="10min") as client:
        page.goto(client.url)
        play(readings(5))
        page.fill("#time", "2")
        span = zoom(page, 0.1, 0.3)
        for count in (8, 11, 14):
            play(readings(count))
            assert page.inner_text("#time-label") == "12 Jan 06:02"
            assert page.evaluate("charts.detail.zoom") == span
        assert "14 scans" in page.inner_text("header")

        page.dblclick("#detail-chart .nsewdrag", force=True)
        page.wait_for_function("() => !charts.detail.zoom")
        page.fill("#time", "13")
        play(readings(15))
        assert "06:00 to" not in page.inner_text("header")
        assert page.inner_text("#time-label") == "12 Jan 06:14, last scan"


def test_hovering_over_a_chart_while_it_is_renewed_raises_nothing(
    page, play, drop, serving, readings, tmp_path
):
    with serving(tmp_path, playback=True) as client:
        page.goto(client.url)
        play(readings(3))
        box = page.locator("#detail-chart .nsewdrag").first.bounding_box()
        for count in range(4, 8):
            drop(readings(count))
            while f"{count} scans" not in page.inner_text("header"):
                for share in (0.1, 0.9):
                    page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2, steps=3)
        page.locator("#detail-chart .point").last.hover(force=True)
        assert "12 Jan 06:06" in page.text_content("#detail-chart .hovertext")


@pytest.mark.usefixtures("short_pages")
def test_history_reaches_the_stores_first_scan_and_is_never_taken_for_the_present(
    page, play, drop, serving, readings, tmp_path
):
    table = readings(20)
    table.loc[2, "PT-tee"] += 1.0
    table.loc[12:, "PT-gate"] = None
    with serving(tmp_path, playback=True) as client:
        drop(table[:12])
        client.await_scan("2026-01-12T06:11:00")
        page.goto(client.url)
        page.locator("#live.clear").wait_for()
        assert "spiked" not in page.inner_text("#events")

        page.click("#earlier")
        page.locator("#history", has_text="History, up to 12 Jan 2026 06:06").wait_for()
        assert "PT-tee spiked" in page.inner_text("#events")
        assert "No alarm stood in the past, at 12 Jan 06:06" in page.inner_text("#now h2")
        assert page.get_attribute("#now", "class") == "card past"

        drop(table)
        page.locator("#live.check", has_text="Now: Sensor PT-gate has been silent for 8 min").wait_for()
        assert page.title().endswith("<b>Loop</b> (history)")
        assert page.inner_text("#time-label") == "12 Jan 06:06, in the past"

        page.click("#earlier")
        page.locator("#history", has_text="06:01").wait_for()
        assert page.locator("#earlier").count() == 0
        page.go_back()
        page.locator("#history", has_text="06:06").wait_for()
        page.click("#later")
        page.locator("#history", has_text="06:11").wait_for()

        page.fill("#jump-time", "2026-01-12T06:17")
        page.click("#jump-go")
        page.locator("#now", has_text="1 thing needed attention").wait_for()
        assert "Silent\tPT-gate\t12 Jan 06:11\tstill stood" in page.inner_text("#alarms")

        page.click("#present")
        page.locator("#time-label", has_text="12 Jan 06:19, last scan").wait_for()
        assert page.locator("#history").count() == 0


def test_a_time_that_cannot_be_read_is_refused(drop, serving, readings, tmp_path):
    with serving(tmp_path, playback=True) as client:
        drop(readings(2))
        client.await_scan("2026-01-12T06:01:00")
        queries = {"to=soon": 400, "keep=nan": 400, "keep=1e400": 400, "to=1999-01-01": 200, "keep=0": 200}
        assert {query: client.get(f"?{query}")[0] for query in queries} == queries
