"""Each change must be dated so that it takes the place of the value before it."""

from datetime import UTC, datetime, timedelta

import pytest

from gasdse_framework.interfaces import Reading
from gasdse_plugins.feeds.changes import Changes

THEN, WRONG = datetime(2026, 1, 12, 6, tzinfo=UTC), datetime(2262, 1, 1, tzinfo=UTC)
MINUTE = timedelta(minutes=1)


@pytest.fixture
def changes():
    changes = Changes()
    assert changes.report("A", THEN, 1.0, True) == [Reading("A", THEN, 1.0, True)]
    return changes


@pytest.mark.parametrize("stamp", [None, THEN, THEN - MINUTE, WRONG], ids=str)
def test_a_failure_follows_the_last_value_whatever_its_stamp(changes, stamp):
    (failure,) = changes.report("A", stamp, float("nan"), True)
    assert (failure.value, failure.quality, THEN < failure.time < THEN + MINUTE) == (None, False, True)
    (recovery,) = changes.report("A", THEN, 1.0, True)
    assert failure.time < recovery.time < THEN + MINUTE


def test_a_change_follows_a_repeat_that_has_overtaken_it(changes):
    (repeat,) = changes.repeat()
    (change,) = changes.report("A", THEN + timedelta(microseconds=1), 2.0, True)
    assert THEN < repeat.time < change.time


def test_one_wrong_stamp_dates_no_other_change(changes):
    assert changes.report("A", WRONG, 2.0, True) == [Reading("A", WRONG, 2.0, True)]
    assert changes.repeat()[0].time < THEN + MINUTE


def test_a_clock_that_is_set_back_is_followed(changes):
    assert changes.report("A", THEN - MINUTE, 2.0, True)[0].time == THEN - MINUTE
