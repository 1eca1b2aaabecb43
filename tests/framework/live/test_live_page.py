"""The live page in headless Chromium."""

import pytest

PATIENCE = 60_000


@pytest.fixture
def page(browser):
    opened = browser.new_page(viewport={"width": 1300, "height": 1000})
    opened.set_default_timeout(PATIENCE)
    yield opened
    opened.close()


def test_it_follows_the_scans_keeps_the_readers_choice_and_shows_when_it_is_stale(
    page, serving, readings, tmp_path
):
    table, faults, fetched = readings(4), [], []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: fetched.append(request.url))

    def play(count):
        table[:count].to_csv(tmp_path / "in/a.csv", index=False)
        page.locator("header", has_text=f"{count} scans").wait_for()
        page.locator("#detail-chart .main-svg").first.wait_for()

    with serving(tmp_path, playback=True) as client:
        page.goto(client.url)
        page.locator("#live:not(.stale)", has_text="no scan yet").wait_for()
        play(2)
        page.select_option("#element", "node:1")
        page.select_option("#colour-by", "uncertainty")
        play(4)
        assert (page.input_value("#element"), page.input_value("#colour-by")) == ("node:1", "uncertainty")
        assert page.inner_text("h1") == "<b>Loop</b>"
        page.locator("#live:not(.stale)", has_text="06:03:00").wait_for()
        (tmp_path / "in").rename(tmp_path / "gone")
        page.locator("#live.stale", has_text="the folder is gone").wait_for()
    page.locator("#live.stale", has_text="the service does not answer").wait_for()
    assert faults == []
    assert [url for url in fetched if not url.startswith((client.url, "data:", "blob:"))] == []
