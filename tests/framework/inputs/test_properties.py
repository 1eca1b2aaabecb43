"""Random tables in random dialects are read exactly or refused, and damaged ones never crash a reader."""

import contextlib
import csv
import io

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gasdse_framework import InputError
from gasdse_framework.inputs import read_boundary, read_readings, read_sensors

# Each example writes over the same file, so sharing the fixture is harmless.
quick = settings(
    derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)

values = st.none() | st.builds(
    lambda n, places: n / 10**places, st.integers(-(10**7), 10**7), st.integers(0, 4)
)
DATES = {
    "%Y-%m-%dT%H:%M:%S": None,
    "%d.%m.%Y %H:%M": "dmy",
    "%m/%d/%Y %I:%M %p": "mdy",
    "%d/%m/%y %H:%M": "dmy",
}


@quick
@given(
    rows=st.dictionaries(st.integers(0, 10**5), st.tuples(values, values), min_size=1, max_size=6),
    separator=st.sampled_from(",;\t"),
    marks=st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")]),
    dates=st.sampled_from(list(DATES)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    long=st.booleans(),
    title=st.booleans(),
)
def test_any_dialect_is_read_exactly_or_names_the_option(
    read, rows, separator, marks, dates, encoding, long, title
):
    def number(value):
        return "" if value is None else f"{value:,.12g}".translate({ord("."): marks[0], ord(","): marks[1]})

    rows = {
        pd.Timestamp("2026-01-01") + pd.Timedelta(minutes=m): row for m, row in (rows | {-1: (1, 1)}).items()
    }
    table = [["time", "PT-1", "FT-7"], *([t.strftime(dates), *map(number, row)] for t, row in rows.items())]
    if long:
        table = [["time", "sensor", "value"], *([r[0], table[0][i], r[i]] for r in table[1:] for i in (1, 2))]
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator).writerows([["Übersicht, Süd"]] * title + table)
    content = buffer.getvalue().encode(encoding)

    exact = read(content, decimal=marks[0], date_order=DATES[dates])
    assert list(exact.times) == sorted(rows)
    np.testing.assert_array_equal(exact.values, np.array([rows[time] for time in sorted(rows)], dtype=float))
    try:
        unaided = read(content)
        advice = " ".join(unaided.notes)
    except InputError as error:
        unaided, advice = None, str(error)
    if unaided is None or not np.array_equal(unaided.values, exact.values, equal_nan=True):
        # Between commas, 1.234 is a plain decimal number by any convention.
        assert "--decimal" in advice or "--date-order" in advice or (separator, *marks) == (",", ",", ".")
    assert unaided is None or unaided.times == exact.times


@quick
@given(
    st.dictionaries(st.integers(0, 5000), st.sampled_from(["PT-1", "FT-7"]), min_size=1), st.integers(1, 2000)
)
def test_a_scan_holds_the_last_reading_of_its_step(read, taken, step):
    readings = read(
        "time,sensor,value\n" + "".join(f"{t},{name},{t}\n" for t, name in taken.items()), step=step
    )
    assert list(readings.times) == sorted({-(-time // step) * step for time in taken})
    for scan in readings:
        for name, value in zip(("PT-1", "FT-7"), scan.values, strict=True):
            within = [t for t, owner in taken.items() if owner == name and scan.time - step < t <= scan.time]
            np.testing.assert_equal(value, max(within, default=np.nan))


SAMPLES = (
    b"sensor,quantity,element,unit,std\nPT-1,pressure,1,bar,0.01\nFT-7,offtake,7,kg/s,2%\n",
    b"date;time;PT-1;FT-7\n;;Pa;kg/s\n13.01.2026;00:00;1,5;2\n13.01.2026;00:15;1,5;Bad\n",
    b"time,sensor,value,quality\n2026-10-25T02:00,PT-1,1,192\n2026-10-25T02:15+01:00,FT-7,2,0\n",
    b"time,offtake:7,open:V7\n0,1.5,1\n900,2,0\n",
)
splinters = st.binary(max_size=3) | st.sampled_from(
    [bytes([c]) for c in b'\n\r,;".:-e09 '] + [b"1e999", b"time"]
)


@settings(quick, max_examples=200)
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.integers(0, 90), st.integers(0, 12), splinters), max_size=3),
)
def test_damage_gives_a_result_or_an_input_error(file, network, sensors, content, edits):
    for start, length, splinter in edits:
        content = content[:start] + splinter + content[start + length :]
    path = file(content)
    for reader, context in ((read_sensors, network), (read_readings, sensors), (read_boundary, network)):
        with contextlib.suppress(InputError):
            reader(path, context)
