from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gasdse_framework import InputError
from gasdse_framework.inputs import format_time, read_readings

NAN = np.nan


def test_values_are_in_si_units_and_in_the_order_of_the_sensors(file, sensors):
    gauge = replace(sensors[0], unit="barg", scale=1e5, offset=101_325.0)
    (scan,) = read_readings(file("time,FT-7,PT-1 [bar]\n0,3,2\n"), [gauge, sensors[1]])
    assert scan.values.tolist() == [301_325, 3]


@pytest.mark.parametrize(
    "word", ["Bad", "I/O Timeout", "#N/A", "-", "inf", "NaN", "3.4e38", "about 3", "10²"]
)
def test_text_is_missing_and_counted(read, word):
    readings = read(f"time,PT-1,FT-7\n0,1,\n60,{word},2\n")
    np.testing.assert_array_equal(readings.values, [[1, NAN], [NAN, 2]])
    assert readings.missing == 2
    assert f"1, such as {word!r}. The first is in row 3, column 'PT-1'" in readings.notes[0]


def test_gaps_in_a_frame_are_not_text(sensors):
    frame = pd.DataFrame({"time": [0, 1], "PT-1": pd.array([1, pd.NA]), "FT-7": [None, 2.0]})
    readings = read_readings(frame, sensors)
    assert (readings.missing, readings.notes) == (2, ())


def test_sensors_at_different_rates_and_a_blank_row(read):
    readings = read("time,PT-1,FT-7\n0,1,5\n60,2,\n120,,\n180,3,6\n")
    np.testing.assert_array_equal(readings.values, [[1, 5], [2, NAN], [NAN, NAN], [3, 6]])


def test_valves_may_be_words(file, sensors):
    valve = replace(sensors[0], name="V", quantity="open", unit="")
    readings = read_readings(file("time,V,FT-7\n0,OPEN,on\n1,closed,1\n2,TRUE,1\n"), [valve, sensors[1]])
    np.testing.assert_array_equal(readings.values, [[1, NAN], [0, 1], [1, 1]])


@pytest.mark.parametrize("content", ["time,PT-1,FT-77\n0,1,2\n", "time,sensor,value\n0,PT-1,1\n5,FT-77,2\n"])
def test_names_that_do_not_match_get_notes(read, content):
    readings = read(content)
    assert readings.times == (0,)
    assert "'FT-77' is no sensor and is not used. Did you mean 'FT-7'?" in readings.notes[0]
    assert "do not appear in it: 'FT-7'" in readings.notes[1]


def test_names_as_spreadsheets_change_them(file, sensors):
    named = [replace(sensors[0], name=name) for name in ("=P", "007", "a", "A", "-1", "1")]
    readings = read_readings(file("time,1,'-1,A,a,7.0,'=P\n0,6,5,4,3,2,1\n"), named)
    assert readings.values.tolist() == [[1, 2, 3, 4, 5, 6]]


@pytest.mark.parametrize(
    "content",
    ["time,PT-1 [kPa]\n0,1\n", "time,PT-1\n,Pa(g)\n0,1\n", "time,sensor,value,unit\n0,PT-1,1,bar\n"],
)
def test_a_unit_that_contradicts_the_sensor_is_refused(read, content):
    with pytest.raises(InputError, match=r"'PT-1' in .* the sensor's unit is 'Pa'"):
        read(content)


def test_a_short_row_gets_a_note(read):
    assert "Row 3 has only 2 of 3 cells" in read("time,PT-1,FT-7\n0,1,2\n1,1").notes[0]


@pytest.mark.parametrize(
    ("flags", "bad"),
    [
        (["Good", "BAD", "", "Uncertain", "Good_LocalOverride", "Comm Failure"], [0, 1, 0, 1, 0, 1]),
        (["192", "0", "216.0", "64", "24"], [0, 1, 0, 1, 1]),
        (["0", "0x80000000", "1073741824", "-2147483648"], [0, 1, 1, 1]),
        (["good", "0"], [0, 1]),
        (["0", "0"], [0, 0]),
    ],
)
def test_quality_keeps_the_value(read, flags, bad):
    readings = read("time,sensor,value,quality\n" + "".join(f"{i},PT-1,5,{f}\n" for i, f in enumerate(flags)))
    assert [scan.bad_quality[0] for scan in readings] == bad
    assert (readings.values[:, 0] == 5).all()
    assert readings.bad_quality == sum(bad)


def test_quality_of_zero_and_one_could_mean_either(read):
    with pytest.raises(InputError, match="'good' and 'bad'"):
        read("time,sensor,value,quality\n0,PT-1,5,0\n1,PT-1,5,1\n")


@pytest.mark.parametrize("header", ["PT-1,PT-1.Quality,FT-7,FT-7 (status)", "PT-1,Quality,FT-7,Quality"])
def test_quality_in_a_wide_table(read, header):
    readings = read(f"time,{header}\n0,1,good,2,bad\n1,1,bad,2,good\n")
    assert (readings.flags.tolist(), readings.notes) == ([[False, True], [True, False]], ())


def test_rows_are_sorted_and_repeats_merged(read):
    readings = read("time,PT-1,FT-7\n60,2,\n0,1,5\n60,2,6\n0,1,5\n")
    assert readings.values.tolist() == [[1, 5], [2, 6]]
    assert "dropped: 3" in readings.notes[1]


def test_a_repeat_does_not_hide_a_bad_flag(read):
    assert read("time,sensor,value,quality\n0,PT-1,5,good\n0,PT-1,5,bad\n").bad_quality == 1


@pytest.mark.parametrize("step", [None, "1h"])
def test_repeats_that_disagree_are_refused(read, step):
    with pytest.raises(InputError, match="rows 2 and 4 give 'PT-1' two values at 0: 1 and 3"):
        read("time,PT-1\n0,1\n60,2\n0,3\n", step=step)


def test_a_step_takes_the_last_good_reading_and_nothing_from_the_future(read):
    rows = ["00:02,PT-1,1,", "00:14,PT-1,2,", "00:15,FT-7,3,", "00:15:01,PT-1,4,", "00:29,PT-1,5,bad"]
    content = "time,sensor,value,quality\n" + "".join(f"2026-01-12 {row}\n" for row in rows)
    readings = read(content, step="15min")
    assert list(map(format_time, readings.times)) == ["2026-01-12T00:15:00", "2026-01-12T00:30:00"]
    np.testing.assert_array_equal(readings.values, [[2, 3], [4, NAN]])


def test_steps_count_from_local_midnight(read):
    (time,) = read("time,PT-1\n2026-01-12 00:10,1\n", step="1h", timezone="Asia/Kolkata").times
    assert format_time(time) == "2026-01-12T01:00:00+05:30"


def test_a_gap_of_days_gets_a_note_and_no_scans(read):
    readings = read("time,PT-1,FT-7\n" + "".join(f"{t},1,1\n" for t in (0, 900, 1800, 360_000)), step="15min")
    assert len(readings) == 4
    assert "between 1800 and 360000" in readings.notes[0]


def test_own_clocks_suggest_a_step(file, sensors):
    three = [*sensors, replace(sensors[0], name="X")]
    assert "--step" in read_readings(file("time,sensor,value\n1,PT-1,1\n2,FT-7,1\n3,X,1\n"), three).notes[0]
