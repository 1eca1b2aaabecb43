"""The intake on its own, with the passing of time in the test's hands."""

import numpy as np
import pandas as pd
import pytest

from gasdse_framework.inputs import read_sensors
from gasdse_framework.interfaces import Reading, Unreadable
from gasdse_framework.live.clock import EARLIEST, LATEST, Clock
from gasdse_framework.live.intake.intake import Intake
from gasdse_framework.live.store import Store
from gasdse_framework.live.timing import Timing

GAUGES = ("PT-in", "PT-tee", "PT-gate", "PT-town", "FT-in", "FT-town")
START = pd.Timestamp.now("UTC").floor("min")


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


def ahead(hours, minute):
    """Return a time so many hours and minutes ahead of this machine's clock."""
    return (START + pd.Timedelta(hours=hours, minutes=minute)).isoformat()


@pytest.mark.parametrize(
    "wrong",
    ["2062-01-01T00:00", "1970-01-01T00:00", "2021-06-01T00:00", ahead(1, 0)],
    ids=lambda time: time[:2],
)
@pytest.mark.parametrize("pause", [0, 30], ids=["at once", "after their scan"])
def test_a_new_store_recovers_from_two_wrong_clocks(desk, wrong, pause):
    desk.take(0, [Reading(tag, wrong[:16], 9.0) for tag in GAUGES[:2]])
    desk.take(pause)
    for reading in (*scan(0), *scan(1)):
        desk.take(pause, [reading])
        if desk.intake.began_falsely:
            desk.intake.begin_anew()
    assert desk.take(pause + 6) == at(1)
    assert [(time, value) for time, value, _ in desk.kept()][:12] == [(at(0), 1.0)] * 6 + [(at(1), 1.0)] * 6
    assert (desk.counts().get("late", 0) <= 2, desk.intake.progress.warnings) == (True, ())


def test_a_store_that_is_under_way_is_not_begun_anew_but_says_what_to_do(desk):
    desk.take(0, scan(600))
    assert desk.take(6) == at(600)
    desk.take(7, [*scan(0), *scan(1)])
    (warning,) = desk.intake.progress.warnings
    assert not desk.intake.began_falsely
    assert (at(1) in warning, at(600) in warning, "give a new --store" in warning) == (True, True, True)
    desk.take(8, scan(601))
    assert desk.intake.progress.warnings == ()


def test_when_all_clocks_jump_far_ahead_nothing_is_lost_and_it_says_so(desk):
    desk.take(0, scan(0))
    for minute in range(10):
        desk.take(60 * minute, [Reading(tag, f"2062-01-01T00:0{minute}", 1.0) for tag in GAUGES])
    assert (desk.take(700), desk.counts()) == (at(0), {"accepted": 6, "early": 60})
    assert "ahead of this machine's clock" in desk.intake.progress.warnings[0]


@pytest.mark.parametrize(("jumping", "early"), [(6, 0), (2, 8)])
def test_clocks_that_go_an_hour_ahead_are_followed_only_if_most_do(desk, jumping, early):
    desk.take(0, [Reading(tag, ahead(0, -5), 1.0) for tag in GAUGES])
    for minute in range(-4, 0):
        desk.take(0, [Reading(tag, ahead(int(n < jumping), minute), 1.0) for n, tag in enumerate(GAUGES)])
    assert (desk.counts().get("early", 0), len(desk.kept())) == (early, 30 - early)
    again = Desk(desk.store)
    again.take(0, [Reading("PT-in", ahead(1, 0), 1.0)])
    assert again.counts().get("early", 0) == early + bool(early)


def test_after_an_outage_scans_wait_for_the_sensors_that_reported_but_not_for_ever(desk):
    desk.take(0, scan(0))
    assert desk.take(6) == at(0)
    desk.intake.resume(100)
    desk.take(400, [each for minute in (1, 2, 3, 4) for each in scan(minute, GAUGES[:3])])
    assert (desk.take(420), desk.intake.progress.missed) == (at(0), GAUGES[3:])
    desk.take(420, [each for minute in (1, 2) for each in scan(minute, GAUGES[3:])])
    assert (desk.take(426), desk.take(519), desk.take(521)) == (at(2), at(2), at(4))
    assert desk.counts() == {"accepted": 24}


@pytest.mark.parametrize("minutes", [1, 15, 30, 60])
@pytest.mark.parametrize("is_steady", [False, True])
def test_a_backlog_through_the_repeated_hour_keeps_both_passes(store, minutes, is_steady):
    times = pd.date_range("2020-10-24 22:00Z", "2020-10-25 03:00Z", freq=f"{minutes}min").tz_convert(
        "Europe/Berlin"
    )
    # An hourly value that does not change cannot be told from a repeat.
    values = [1.0 if is_steady and minutes < 60 else float(n) for n in range(len(times))]
    sent = [
        Reading("PT-in", time.strftime("%F %T"), value) for time, value in zip(times, values, strict=True)
    ]
    Desk(store, "Europe/Berlin").take(0, sent[: (cut := len(sent) // 2 - 1)])
    # After a kill, the broker sends again what had not been acknowledged.
    (desk := Desk(store, "Europe/Berlin")).take(0, sent[2:])
    assert desk.kept() == [(time.isoformat(), value, True) for time, value in zip(times, values, strict=True)]
    assert desk.counts().get("repeated", 0) == max(cut - 2, 0)


def test_a_flood_of_unknown_tags_leaves_room_for_the_troubles_of_sensors(desk, caplog):
    flood = [
        each for n in range(3000) for each in (Reading(f"X{n}", None, 1), Unreadable(f"gas/X{n}", "noise"))
    ]
    desk.take(0, [*flood, Reading("PT-in", at(0), "abc"), Unreadable("gas/PT-tee", "noise")])
    assert ("'PT-in' is malformed" in caplog.text, "'gas/PT-tee' is malformed" in caplog.text) == (True, True)
    assert len(caplog.records) < 300
    assert [(each.count, len(each.examples)) for each in desk.intake.ledger.unused] == [(3000, 5), (3002, 5)]


def test_undated_readings_at_their_usual_pace_are_no_backlog(desk):
    desk.take(0, [Reading("PT-in", None, 1.0)] * 600)
    desk.intake.resume(100)
    for tenth in range(50):
        desk.take(100 + tenth / 10, [Reading("PT-in", None, 1.0)])
    assert desk.intake.ledger.unused == ()


def test_a_valve_that_moved_long_before_the_first_scan_is_in_it(desk):
    desk.take(0, [*scan(0), Reading("ZS", at(-600), 0)])
    assert desk.take(6) == at(0)
    assert (desk.kept()[0], desk.counts()) == ((f"{at(-1)}.000001", 0.0, True), {"accepted": 7})


@pytest.mark.parametrize(
    ("zone", "written", "last"),
    [
        (None, "2026-01-12", "2026-01-12T23:59:59.999999"),
        ("Europe/Berlin", "2026-10-25", "2026-10-25T23:59:59.999999+01:00"),
        ("Europe/Berlin", "2026-10-25 02:30", "2026-10-25T02:30:00+01:00"),
        ("UTC", "2026-01-12T00:00", "2026-01-12T00:00:00+00:00"),
        ("UTC", "1768176000", "2026-01-12T00:00:00+00:00"),
    ],
)
def test_a_span_that_ends_with_a_date_takes_in_that_day(zone, written, last):
    clock = Clock(zone)
    assert clock.text(clock.bound(written, "--to", LATEST, end=True)) == last
    assert clock.text(clock.bound("2026-01-12", "--from", EARLIEST)).startswith("2026-01-12T00:00:00")


def test_a_mistyped_date_in_a_history_closes_no_scan_until_another_follows_it(desk):
    desk.take(0, [*scan(0), *scan(100_000)])
    assert desk.take(6) == at(0)
    desk.take(7, scan(1))
    assert (desk.take(13), desk.counts()) == (at(1), {"accepted": 18})
    desk.take(14, scan(100_001))
    assert desk.take(20) == at(100_001)
