"""The page is green only while the record is empty, the scan is fresh and the readings are being used."""

import time
from datetime import datetime

import pandas as pd
import pytest

from gasdse_framework.cli import main
from gasdse_framework.interfaces import Feed, Reading
from gasdse_framework.live.following.follower import Follower
from gasdse_framework.live.intake import fates

GREEN = "rgb(26, 115, 70)"


def is_green(page):
    """Says whether the card is, having checked that the banner, the card's words and the title agree."""
    colour, banner, words, title = page.evaluate(
        "[getComputedStyle(now).borderTopColor, live.className, now.innerText, document.title]"
    )
    signs = {colour == GREEN, banner == "clear", "Nothing needs" in words, title == "<b>Loop</b>"}
    assert len(signs) == 1, (colour, banner, words, title)
    assert colour == GREEN or "No leak shows" not in words
    return colour == GREEN


def ending(table, ago):
    """The table with its last row so long before now."""
    last = (pd.Timestamp(datetime.now()) - pd.Timedelta(ago)).floor("min")
    return table.assign(time=pd.date_range(end=last, periods=len(table), freq="min").strftime("%FT%T"))


def exported(page, tmp_path, *options):
    assert main(["export", str(tmp_path / "store"), "--out", str(tmp_path / "out"), *options]) == 0
    page.goto((tmp_path / "out/report.html").as_uri())
    page.wait_for_selector("body[data-ready]")


def test_it_is_green_until_the_feed_or_the_service_is_gone(page, play, serving, readings, tmp_path):
    with serving(tmp_path) as client:
        page.goto(client.url)
        page.locator("#live.waiting", has_text="no scan yet").wait_for()
        play(ending(readings(4), "3min"))
        page.locator("#live.clear").wait_for()
        page.locator("#now", has_text="Leak detection covers").wait_for()
        assert is_green(page)
        assert "No leak shows" in page.inner_text("#now")
        assert any(f"and is {age} min old" in page.inner_text("#live") for age in range(3, 9))

        (tmp_path / "in").rename(tmp_path / "gone")
        page.locator("#live.stale", has_text="the folder is gone").wait_for()
        assert not is_green(page)
        (tmp_path / "gone").rename(tmp_path / "in")
        play(ending(readings(1), "1min"), "b.csv")
        page.locator("#live.clear").wait_for()
        page.locator("#now.calm").wait_for()
    page.locator("#live.stale", has_text="the service does not answer").wait_for()
    assert not is_green(page)
    assert "The present state is not known" in page.inner_text("#now h2")
    assert page.title() == "STALE · the service does not answer · <b>Loop</b>"


def test_it_is_not_green_before_the_service_has_said_so(page, drop, serving, readings, tmp_path):
    with serving(tmp_path, playback=True) as client:
        drop(readings(3))
        client.await_scan("2026-01-12T06:02:00")
        page.route("**/assets/live.js", lambda route: route.fulfill(body="", content_type="text/javascript"))
        page.goto(client.url)
        assert page.evaluate("getComputedStyle(now).borderTopColor") != GREEN
        assert "Nothing needs attention" not in page.inner_text("#now")


def test_a_scan_that_is_36_hours_old_is_not_live(page, play, serving, readings, tmp_path):
    with serving(tmp_path) as client:
        page.goto(client.url)
        play(ending(readings(3), "36h"))
        page.locator("#live.stale", has_text="36 hours old, and no backlog is waiting").wait_for()
        assert "Live" not in page.inner_text("#live")
        assert not is_green(page)


def test_a_broken_export_and_a_late_one_show_with_examples_and_advice(
    page, play, drop, serving, readings, tmp_path
):
    hours = readings(16).assign(time=pd.date_range("2026-01-12 06:00", periods=16, freq="15min"))
    with serving(tmp_path, playback=True, timing={"step": 900.0}) as client:
        page.goto(client.url)
        play(hours[:4], "06.csv")
        page.locator("#live.clear", has_text="This is a playback").wait_for()
        drop("<html><img src=x>Internal error</html>\nsee the log\n", "broken.csv")
        play(hours[8:12], "08.csv")
        drop(hours[4:8], "07.csv")
        page.locator("[data-fate=late]", has_text="28 readings came too late").wait_for()
        drop("time,PT-in\n2062-01-12T09:00,40\n", "ahead.csv")
        page.locator("[data-fate=early]").wait_for()

        unused = client.json("api/status")["unused"]
        assert {"late", "early", "malformed"} <= {each["fate"] for each in unused}
        for each in unused:
            shown = page.inner_text(f"[data-fate={each['fate']}]")
            assert shown.startswith(f"{each['count']} reading")
            assert each["advice"] in shown
            assert all(f"{e['problem']}" in shown and e["place"] in shown for e in each["examples"])
        assert "readings were not used in the last hour" in page.inner_text("#live.check")
        assert not is_green(page)


class Backlog(Feed):
    """Delivers at once what a broker would have kept: 50 values without times, and a stranger's."""

    name = "backlog"

    def recognises(self, url):
        return True

    def listen(self):
        yield [*[Reading("PT-in", None, 40.0)] * 50, Reading("<img src=x>", None, 1.0)]
        while True:
            yield ()
            time.sleep(0.02)


def test_undated_messages_and_unknown_tags_show_and_fold_away_when_old(
    page, play, serving, readings, tmp_path, monkeypatch
):
    with serving(tmp_path) as client:
        page.goto(client.url)
        play(ending(readings(2), "3min"))
    with serving(tmp_path, feed=(Backlog(), "backlog:")) as client:
        page.goto(client.url)
        page.locator("[data-fate=undated]", has_text="A backlog needs times").wait_for()
        page.locator("[data-fate=unknown]", has_text="1 reading came under an unknown tag").wait_for()
        assert page.inner_text("[data-fate=unknown] li").startswith("<img src=x>")
        assert not is_green(page)

        monkeypatch.setattr(fates, "_RECENT_MINUTES", -1)
        page.locator("#troubles summary", has_text="from more than an hour ago went unused").wait_for()
        assert not page.is_visible("[data-fate=unknown]")
        assert "not used in the last hour" not in page.inner_text("#live")


def test_bar_for_barg_is_named_at_the_top(page, play, serving, sensors, readings, tmp_path):
    twins = sensors[sensors["sensor"] == "PT-town"]
    listed = pd.concat([sensors, *(twins.assign(sensor=name) for name in ("PT-2", "PT-3", "PT-barg"))])
    table = readings(3)
    table = table.assign(**dict.fromkeys(("PT-2", "PT-3"), table["PT-town"]))
    table["PT-barg"] = table["PT-town"] - 1.01325
    with serving(tmp_path, sensors=listed, playback=True) as client:
        page.goto(client.url)
        play(table)
        warning = page.locator("#troubles .warning", has_text="gauge readings (barg) declared as absolute")
        assert warning.bounding_box()["y"] < page.locator("#now").bounding_box()["y"]
        assert "1 warning about the readings" in page.inner_text("#live")
        assert not is_green(page)


def test_a_leak_is_in_the_banner_and_the_title_with_the_figures_of_each_scan_and_in_a_later_export(
    page, play, serving, leaking, tmp_path
):
    with serving(tmp_path, playback=True) as client:
        page.goto(client.url)
        totals = []
        for count in (40, 60):
            play(leaking(count))
            leak = client.json("api/alarms")["alarms"][0]
            assert leak["kind"] == "leak"
            headline = f"Gas is escaping from pipe {leak['element']}, at about {leak['value']:#.3g} kg/s"
            page.locator("#live.alarm", has_text=headline).wait_for()
            assert page.title().startswith(f"ALARM · {headline}")
            assert page.inner_text("#now li strong") == headline
            lost = page.inner_text("#now li p").partition("kg/s, and ")[2].split()
            totals.append(float(lost[0].replace(",", "")) * {"kg": 1, "t": 1e3}[lost[3]])
            assert totals[-1] == pytest.approx(leak["figures"]["lost_kg"], abs=50)
        assert totals[1] > totals[0] + 400

    exported(page, tmp_path, "--from", "2026-01-12T06:50", "--to", "2026-01-12T06:55")
    assert page.get_attribute("#now", "class") == "card alarm"
    assert f"First reported 12 Jan {leak['start'][11:16]}" in page.inner_text("#now")
    assert leak["start"] < "2026-01-12T06:50"


def test_leak_detection_is_on_before_the_first_look_ahead(
    page, play, serving, readings, tmp_path, monkeypatch
):
    monkeypatch.setattr(Follower, "lacks_outlook", False)
    with serving(tmp_path, playback=True, forecast="1h") as client:
        page.goto(client.url)
        play(readings(1))
        assert "Leak detection is on" in page.inner_text("#now")
        assert "None was asked for" not in page.inner_text("#forecast")
    exported(page, tmp_path)
    assert "Leak detection is on" in page.inner_text("#now")


def test_leak_detection_is_off_where_it_was_turned_off(page, play, serving, readings, tmp_path):
    with serving(tmp_path, playback=True, detect_leaks=False) as client:
        page.goto(client.url)
        play(readings(2))
        page.locator("#now", has_text="Leak detection was off").wait_for()
        assert "No leak shows" not in page.inner_text("#now")
