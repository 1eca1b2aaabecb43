import numpy as np
import pandas as pd
import pytest

from gasdse_framework import InputError
from gasdse_framework.network import (
    BAR,
    Compressor,
    FlowRegulator,
    Network,
    Node,
    Pipe,
    PressureRegulator,
    Valve,
)
from gasdse_framework.schedule import Schedule

NAN = np.nan
NETWORK = Network(
    [Node("a", pressure=30 * BAR), Node("b", offtake=2.0, aliases=("junction:1",)), Node("c"), Node("d")],
    [
        Pipe("P", "a", "b", length=1e3, diameter=0.3),
        Valve("V", "b", "c"),
        Compressor("C", "c", "d", ratio=1.2),
        PressureRegulator("PR", "b", "d", setpoint=5 * BAR),
        FlowRegulator("FR", "b", "d", setpoint=1.0),
    ],
)
NOON = pd.Timestamp("2026-01-12 12:00")


def schedule(times, columns):
    return Schedule.from_columns(NETWORK, times, columns)


def test_every_kind_of_column_is_linear_and_in_si_units():
    columns = {"offtake:b": [1, 3], "supply:c": [2, 4], "pressure:a": [30, 32], "ratio:C": [1, 2]}
    boundary = schedule([0.0, 10.0], columns | {"setpoint:PR": [4, 6], "setpoint:FR": [0, 1]}).at(5.0)
    np.testing.assert_allclose(boundary.offtake, [NAN, 2, -3, NAN])
    np.testing.assert_allclose(boundary.pressure, [31 * BAR, NAN, NAN, NAN])
    np.testing.assert_allclose(boundary.setting, [NAN, NAN, 1.5, 5 * BAR, 0.5])


def test_a_valve_holds_its_position_across_blanks_and_after_the_last_row():
    valve = schedule([0.0, 10.0, 20.0, 30.0, 40.0], {"open:V": [NAN, 1, NAN, 0, NAN]})
    positions = [valve.at(time).setting[1] for time in (5.0, 10.0, 29.9, 30 - 1e-9, 1e6)]
    np.testing.assert_array_equal(positions, [NAN, 1, 1, 0, 0])
    assert valve.at(5.0, hold=True).setting[1] == 1


def test_each_column_has_its_own_first_and_last_row():
    load = schedule([0.0, 10.0, 20.0, 40.0, 50.0], {"offtake:b": [NAN, 1, NAN, 4, NAN]})
    times = (-5.0, 5.0, 20.0, 30.0, 40 + 1e-9, 45.0, 60.0)
    np.testing.assert_allclose([load.at(t).offtake[1] for t in times], [NAN, NAN, 2, 3, 4, NAN, NAN])
    np.testing.assert_allclose([load.at(t, hold=True).offtake[1] for t in times], [1, 1, 2, 3, 4, 4, 4])


@pytest.mark.parametrize("time", [-1.0, 1e6, NOON])
def test_a_single_row_applies_at_all_times(time):
    assert schedule([0.0], {"offtake:junction:1": [7]}).at(time).offtake[1] == 7


def test_a_boundary_can_be_changed_without_changing_the_schedule():
    load = schedule([0.0], {"offtake:b": [7]})
    load.at(0.0).offtake[1] = 0
    assert load.at(0.0).offtake[1] == 7


def test_seconds_count_from_the_origin():
    load = schedule([0.0, 3600.0], {"offtake:b": [0, 4]})
    assert load.at(NOON + pd.Timedelta("15min"), origin=NOON).offtake[1] == 1
    assert load.at(900.0, origin=600.0).offtake[1] == 1


def test_offsets_are_compared_as_instants():
    start = NOON.tz_localize("Europe/Berlin")
    load = schedule([start, start + pd.Timedelta("2h")], {"offtake:b": [0, 4]})
    assert load.at(NOON.tz_localize("UTC")).offtake[1] == 2


@pytest.mark.parametrize(
    ("times", "time", "message"),
    [
        ([0.0, 1.0], NOON, "seconds, but .* dates"),
        ([NOON, NOON + pd.Timedelta("1h")], 5.0, "dates without an offset, but .* seconds"),
        ([NOON, NOON + pd.Timedelta("1h")], NOON.tz_localize("UTC"), "--timezone"),
    ],
)
def test_different_kinds_of_time_are_refused(times, time, message):
    with pytest.raises(InputError, match=message):
        schedule(times, {"offtake:b": [0, 4]}).at(time)


def test_the_network_is_adapted():
    network = schedule([0.0], {"supply:a": [3], "offtake:c": [1], "pressure:b": [25]}).network
    assert network.has_load.tolist() == [True, False, True, False]
    assert network.nominal_offtake.tolist() == [0, 0, 0, 0]
    np.testing.assert_array_equal(network.nominal_pressure, [NAN, 25 * BAR, NAN, NAN])
    assert schedule([0.0], {"offtake:b": [1], "pressure:a": [20], "offtake:c": [NAN]}).network is NETWORK


def test_the_last_source_cannot_be_released():
    with pytest.raises(InputError, match=r"'a'.*'pressure:' column"):
        schedule([0.0], {"supply:a": [3]})


def test_every_problem_is_listed():
    columns = {"offtake:b": [1], "supply:b": [1], "open:P": [1], "open:V": [0.5], "pressure:a": [27.8e5]}
    with pytest.raises(InputError) as caught:
        schedule([0.0], columns | {"ratio:X": [1], "ofttake:c": [1], "ratio:C": [0]})
    for part in ("the same value", "is a Pipe", "0 (closed)", "bar absolute", "no branch 'X'", "'offtake'"):
        assert part in str(caught.value)
    assert len(caught.value.problems) == 7


@pytest.mark.parametrize("times", [[], [1.0, 1.0], [2.0, 1.0], [0.0, NOON]])
def test_times_must_rise_and_be_of_one_kind(times):
    with pytest.raises(InputError):
        schedule(times, {})
