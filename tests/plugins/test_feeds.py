import time
from contextlib import closing
from dataclasses import replace

import pytest
from rig import gather

from gasdse_framework.inputs import Format
from gasdse_framework.interfaces import Reading, Sensor
from gasdse_framework.live.intake.feeds import choose_feed, subscription

SENSORS = [
    Sensor(name=name, quantity="pressure", element="1", unit="bar", scale=1e5, std=1e3) for name in "AB"
]


def prepared(url, tags=None, step=60.0, **options):
    feed = choose_feed(str(url), {key.replace("_", ".", 1): value for key, value in options.items()})
    asked = subscription(str(url), SENSORS, step, "test", Format())
    feed.setup(replace(asked, tags=tags or asked.tags))
    return feed


def brief(items):
    return [
        (item.tag, item.time.minute, item.value) if isinstance(item, Reading) else item.problem
        for item in items
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_growing_file_gives_each_row_once_whole_and_past_a_broken_one(tmp_path, encoding):
    with (
        closing(prepared(tmp_path, folder_interval=0.01).listen()) as batches,
        (tmp_path / "day.csv").open("w", encoding=encoding, newline="") as file,
    ):
        print("time,A\r\n2026-01-12 06:00,27.5\r\n2026-01-12 06:01,2", end="", file=file, flush=True)
        assert brief(gather(batches, 1)) == [("A", 0, 27.5)]
        print("7.6\r\n2026-13-45 06:02,1\r\n2026-01-12 06:03,27.7\r\n", end="", file=file, flush=True)
        problem, *readings = brief(gather(batches, 3))
        assert (readings, "row 4" in problem) == ([("A", 1, 27.6), ("A", 3, 27.7)], True)
        print("2026-01-12 06:04,27.8\r\n", end="", file=file, flush=True)
        assert brief(gather(batches, 1)) == [("A", 4, 27.8)]


def test_files_are_merged_by_time_and_a_stray_one_stops_nothing(tmp_path):
    (tmp_path / "a.csv").write_text("time,A\n2026-01-12 06:00,1\n2026-01-12 06:02,3")
    (tmp_path / "b.csv").write_text("time;sensor;value\n13.01.2026 06:03;B;4,5\n12.01.2026 06:01;B;2,5\n")
    (tmp_path / "c.csv.part").write_text("time,A\n2026-01-12 06:05,9\n")
    (tmp_path / "notes.txt").write_text("Call the station.\nThen lunch.\n")
    time.sleep(0.02)
    with closing(prepared(tmp_path, folder_settle=0.01).listen()) as batches:
        problem, *readings = brief(gather(batches, 5))
    assert problem.startswith("notes.txt")
    assert readings == [("A", 0, 1), ("B", 1, 2.5), ("A", 2, 3), ("B", 3, 4.5)]
