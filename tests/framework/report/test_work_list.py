"""The sensor work list, on the screen, on paper and as CSV."""

import csv
from dataclasses import replace

import pytest

FORMULA = '=HYPERLINK("x"),ü'
FAULTY = range(10, 40)
# The text of an A4 sheet is this many pixels wide.
SHEET = 718


@pytest.fixture(scope="module")
def page(opened, made_up):
    """Of 60 gauges, 30 read too high by more and more, one is silent, and one has a large standing offset."""
    run = made_up(60, 60)
    run.sensors[39] = replace(run.sensors[39], name=FORMULA)
    run.with_network()
    offsets = {"PT38": (0.001, 0.004), "PT37": (0.005, 0.001), "PT7": (-0.05, 0.002)}
    for _ in range(3):
        snapshot = run.snapshot(run.scans, dict.fromkeys(FAULTY, "biased") | {5: "missing"}, offsets=offsets)
        snapshot.readings[FAULTY] = snapshot.expected[FAULTY] + [index / 100 for index in FAULTY]
        run.report.add(snapshot)
        run.scans += 1
    with opened(run.report.html()) as shown:
        yield shown


WORST_FIRST = [FORMULA, *(f"PT{index}" for index in (*range(38, 9, -1), 5, 7))]


def test_it_is_whole_and_the_worst_come_first(page):
    assert page.locator("#health tbody th:visible").all_inner_texts() == WORST_FIRST
    tasks = page.locator("#health .task:visible").all_inner_texts()
    assert tasks[1] == "It reads 0.38 bar too high. Have it checked."
    assert tasks[-1] == "Its standing offset is beyond its data sheet. Have it calibrated."
    table, card = (page.locator(each).bounding_box() for each in ("#health table", "#health"))
    assert table["y"] + table["height"] < card["y"] + card["height"]


def test_it_saves_as_csv_in_which_no_name_is_a_formula(page):
    with page.expect_download() as download:
        page.click("#save-sensors")
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 60
    assert [row["sensor"] for row in rows[:32]] == [f"'{FORMULA}", *WORST_FIRST[1:]]
    assert (rows[1]["state"], rows[1]["since"]) == ("Biased", "2026-01-12T00:00:00")
    assert (float(rows[1]["too_high_by"]), rows[1]["standing_offset"]) == (pytest.approx(0.38), "")
    assert float(rows[31]["standing_offset"]) == -0.05


def test_it_prints_alone_with_every_row_and_column(page):
    page.evaluate("() => { window.print = () => {}; }")
    page.click("#print-sensors")
    page.set_viewport_size({"width": SHEET, "height": 1000})
    page.emulate_media(media="print")
    assert page.locator("main > :visible").evaluate_all("all => all.map(each => each.id)") == ["health"]
    assert page.locator("#health tbody tr:visible").count() == 60
    assert page.evaluate("byId('health').scrollWidth") <= SHEET
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.is_visible("#events")
    page.emulate_media(media="screen")


def test_the_calibration_list_calls_no_biased_sensor_fine(page):
    text = page.inner_text("#calibration")
    assert "30 sensors are not trusted, and listed first. Of the 1 other value learnt" in text
    assert "Sensor PT38: biased since 12 Jan 00:00" in text
    assert "0.38 bar too high" in text
    assert "Offset of sensor PT37" not in text
    assert "+0.001" not in page.text_content("#health")
