"""The intake on its own, with the passing of time in the test's hands."""

import numpy as np
import pandas as pd
import pytest

from gasdse_framework.inputs import read_sensors
from gasdse_framework.interfaces import Reading, Unreadable
from gasdse_framework.live.clock import EARLIEST, LATEST
from gasdse_framework.live.intake.intake import Intake
from gasdse_framework.live.store import Store
from gasdse_framework.live.timing import Timing

GAUGES = ("PT-in", "PT-tee", "PT-gate", "PT-town", "FT-in", "FT-town")


def at(minute):
    return (pd.Timestamp("2020-01-13 06:00") + pd.Timedelta(minutes=minute)).isoformat()


def scan(minute, tags=GAUGES):
    return [Reading(tag, at(minute), 1.0) for tag in tags]


class Desk:
    def __init__(self, store, timezone=None):
        lasting = np.array([sensor.quantity == "open" for sensor in store.sensors])
        self.store, self.intake = store, Intake(store, store.sensors, lasting, Timing.parse("1min"), timezone)
        self.intake.resume(0.0)

    def take(self, now, batch=()):
        """Return the last scan that is closed."""
        self.intake.take(batch, now)
        return self.intake.closed and self.store.clock.text(self.intake.closed)

    def counts(self):
        return {fate: count for fate, count in self.intake.counts.items() if count}

    def kept(self):
        return [
            (self.store.clock.text(e.time), e.value, e.good) for e in self.store.readings(EARLIEST, LATEST)
        ]


@pytest.fixture
def store(tmp_path, network, sensors):
    with Store.to_write(tmp_path, network, read_sensors(sensors, network)) as opened:
        yield opened


@pytest.fixture
def desk(store):
    return Desk(store)


def test_a_scan_closes_at_once_when_every_sensor_has_reached_it(desk):
    assert desk.take(0, scan(0)) is None
    assert desk.take(0, scan(0, ["ZS"])) == at(0)


def test_a_scan_waits_for_stragglers_and_then_does_without(desk):
    assert desk.take(0, scan(0, GAUGES[:4])) is None
    assert desk.take(4, scan(0, GAUGES[4:5])) is None
    assert desk.take(8) is None
    assert desk.take(9.1) == at(0)
    desk.take(10, scan(0, GAUGES[5:]))
    assert desk.counts() == {"accepted": 5, "late": 1}
    assert len(desk.kept()) == 5


def test_a_backlog_after_a_long_silence_is_not_late(desk):
    desk.take(0, scan(0))
    assert desk.take(7200) == at(0)
    for index, reading in enumerate(each for minute in (1, 2, 3) for each in scan(minute)):
        desk.take(7200 + index, [reading])
    assert desk.take(7300) == at(3)
    assert desk.counts() == {"accepted": 24}


@pytest.mark.parametrize(("wrong", "fate"), [("2150-01-01T00:00", "early"), ("1970-01-01T00:00", "late")])
def test_one_wrong_clock_moves_nothing_even_if_it_speaks_first_and_most(desk, wrong, fate):
    for second in range(200):
        time = (pd.Timestamp(wrong) + pd.Timedelta(seconds=second)).isoformat()
        others = scan(second // 60, GAUGES[1:]) if second % 60 == 2 else []
        closed = desk.take(second, [Reading(GAUGES[0], time, 1.0), *others])
    assert closed == at(3)
    assert desk.counts()[fate] >= 197
    assert desk.kept()[0][0] == at(0)


def test_a_slow_clock_that_fills_a_gap_holds_scans_back_no_longer_than_a_backlog_may(desk):
    desk.take(0, scan(0))
    for second in range(3600, 3600 + 121):
        others = scan(60, GAUGES[1:]) if second == 3600 else []
        closed = desk.take(second, [Reading(GAUGES[0], at(second / 60 - 30), 1.0), *others])
    assert closed == at(60)


def test_most_sensors_falling_silent_holds_nothing_back(desk):
    desk.take(0, scan(0))
    desk.take(60, scan(1, GAUGES[:1]))
    assert desk.take(66) == at(1)


def test_what_cannot_be_used_is_counted_and_stops_nothing(desk):
    bad_values = [
        Reading("PT-in", at(0), v) for v in ("abc", None, float("nan"), 1e300, [1], "1_0", 10**400, True)
    ]
    bad_times = [
        Reading("PT-in", t, 1) for t in ("soon", "01/02/2020 06:00", 1e300, [], "0001-01-01", 10**400)
    ]
    junk = [*bad_values, *bad_times, Reading("PT-in", at(0), 1, {}), Unreadable("topic", "noise")]
    desk.take(0, [*junk, Reading("PT-9", at(0), 1.0), *scan(0), *scan(0)])
    assert desk.counts() == {"accepted": 6, "repeated": 6, "unknown": 1, "malformed": len(junk)}
    assert Desk(desk.store).counts() == desk.counts()


@pytest.mark.parametrize(
    ("qualities", "good"),
    [
        ([None, True, "Good", False, "BAD", "uncertain", "what"], [1, 1, 1, 0, 0, 0, 0]),
        ([192, 0, "192", 24], [1, 0, 1, 0]),
        ([0, 0x80000000, 0x40000000, 0], [1, 0, 0, 1]),
        ([1, 0], [1, 0]),
    ],
)
def test_qualities(desk, qualities, good):
    desk.take(0, [Reading("PT-in", at(minute), 1.0, quality) for minute, quality in enumerate(qualities)])
    assert [each for *_, each in desk.kept()] == good


def test_every_way_to_write_one_time_is_one_reading(desk):
    times = [
        "2020-01-13T07:00:00+01:00",
        "2020-01-13 06:00:00Z",
        "2020-01-13T07:00",
        1578895200,
        1578895200e3,
    ]
    desk.take(0, [Reading("PT-in", time, "1.5") for time in times])
    assert desk.kept() == [("2020-01-13T07:00:00+01:00", 1.5, True)]


def test_readings_without_a_time_are_dated_on_arrival_in_their_order(desk):
    before = pd.Timestamp.now("UTC")
    desk.take(0, [Reading("PT-in", None, value) for value in (1, 2)])
    assert [(pd.Timestamp(time) >= before, value) for time, value, _ in desk.kept()] == [(True, 1), (True, 2)]


def test_local_times_follow_daylight_saving(store):
    desk = Desk(store, "Europe/Berlin")
    desk.take(0, [Reading("PT-in", time, 1) for time in ("2020-03-29 01:59", "2020-03-29 03:00")])
    first, second = store.readings(EARLIEST, LATEST)
    assert second.time - first.time == 60e6


def test_a_valve_that_is_reported_late_goes_into_the_next_scan(desk):
    desk.take(0, [*scan(0), Reading("ZS", at(0), "open"), *scan(1)])
    assert desk.take(10) == at(1)
    desk.take(11, [Reading("ZS", at(0.5), False), Reading("ZS", at(-5), True)])
    assert desk.kept()[-1] == (f"{at(1)}.000001", 0.0, True)
    assert desk.counts()["late"] == 1
