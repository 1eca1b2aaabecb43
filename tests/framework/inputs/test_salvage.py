"""A live service reads an export past its broken rows, which `read_readings` goes on refusing."""

import pytest

from gasdse_framework import InputError
from gasdse_framework.inputs import Format, read_readings
from gasdse_framework.inputs.exports import ExportReader
from gasdse_framework.interfaces import Reading, Sensor

SENSORS = [
    *(Sensor(name=name, quantity="pressure", element="1", unit="bar", scale=1e5, std=1e3) for name in "AB"),
    Sensor(name="Süd", quantity="open", element="v", unit="", std=0.01),
]
BERLIN = Format(timezone="Europe/Berlin")
SOUND = [f"2026-03-29 00:0{minute},{minute}.5,1.25".encode() for minute in range(4)]


@pytest.fixture
def read(tmp_path):
    def excerpt(*lines, after=0, format=BERLIN):
        (tmp_path / "a.csv").write_bytes(b"".join(line + b"\n" for line in lines))
        return ExportReader(SENSORS, format).read(tmp_path / "a.csv", after)

    return excerpt


def values(excerpt, tag="A"):
    return [reading.value for reading in excerpt.readings if reading.tag == tag]


@pytest.mark.parametrize("place", [0, 2, 4], ids=["first", "between", "last"])
@pytest.mark.parametrize(
    "row",
    [
        b",9.5,9.5",
        b"soon,9.5,9.5",
        b"2026-13-45 06:00,9.5,9.5",
        b"2026-03-29 02:30,9.5,9.5",
        b"9999-01-01 00:00,9.5,9.5",
        b"9.5,9.5",
        b"00:09,9.5,9.5",
        b"2026-03-29 00:09,9,5,9,5",
        b'"2026-03-29 00:09,9.5,9.5',
        b"\xff\xfe\x81,9.5,9.5",
        b"2026-03-\x00\x00\x00,9.5,9.5",
    ],
)
def test_a_broken_row_costs_only_itself(read, tmp_path, row, place):
    excerpt = read(
        "time,A,B,Süd".encode()[: -5 * (b"9,5" in row) or None], *SOUND[:place], row, *SOUND[place:]
    )
    assert values(excerpt) == [0.5, 1.5, 2.5, 3.5]
    (problem,) = excerpt.unusable
    assert (problem.place, problem.problem.split(":")[0], excerpt.last_row) == (
        "a.csv",
        f"row {place + 2}",
        6,
    )
    if place == 2:
        with pytest.raises(InputError):
            read_readings(tmp_path / "a.csv", SENSORS, BERLIN)


@pytest.mark.parametrize(
    ("times", "format"),
    [
        (["1768197600", "1768197660", "17", "1768197720"], Format()),
        (["46034.25", "46034.26", "0", "46034.27"], Format()),
        (["13/01/2026 06:00", "13/01/2026 06:01", "01/13/2026 06:02", "13/01/2026 06:03"], Format()),
        (
            ["12/01/2026 06:00", "12/01/2026 06:01", "01/13/2026 06:02", "12/01/2026 06:03"],
            Format(date_order="dmy"),
        ),
        (["2026-01-12 06:00Z", "2026-01-12 06:01Z", "2026-01-12 06:02", "2026-01-12 06:03Z"], Format()),
    ],
)
def test_a_time_that_is_unlike_the_others_costs_only_its_row(read, times, format):
    excerpt = read(b"time,A", *(f"{time},{n}.5".encode() for n, time in enumerate(times)), format=format)
    assert (values(excerpt), {each.time.year for each in excerpt.readings}) == ([0.5, 1.5, 3.5], {2026})
    assert [each.problem[:6] for each in excerpt.unusable] == ["row 4:"]


@pytest.mark.parametrize("cell", [b"abc", b'"9,5"', b"9.5 kg/s", b"3.4e38", b"#REF!"])
def test_a_broken_cell_costs_only_itself(read, cell):
    excerpt = read(b"time,A,B", *SOUND, b"2026-03-29 00:09," + cell + b",7.5")
    assert (len(values(excerpt)), values(excerpt, "B")[-1]) == (4, 7.5)
    assert [each.problem.split(":")[0] for each in excerpt.unusable] == ["row 6, column 'A'"]


def test_a_second_value_for_one_time_is_named_and_the_first_is_kept(read):
    excerpt = read(b"time,A,B", *SOUND, b"2026-03-29 00:01,9.5,1.25")
    assert (values(excerpt), len(values(excerpt, "B"))) == ([0.5, 1.5, 2.5, 3.5], 4)
    assert [each.problem for each in excerpt.unusable] == [
        "row 6, column 'A': row 3 gives another value for the same time."
    ]


def test_a_wrong_unit_costs_only_its_column_or_its_row(read):
    wide = read(b"time,A [kg/s],B", *SOUND)
    assert (values(wide), len(values(wide, "B")), len(wide.unusable)) == ([], 4, 4)
    long = read(b"time,sensor,value,unit", b"2026-01-12 06:00,A,1.5,kg/s", b"2026-01-12 06:01,A,2.5,bar")
    assert (values(long), len(long.unusable)) == ([2.5], 1)


def test_gaps_remarks_and_totals_are_no_trouble(read):
    excerpt = read(
        b"Station 7", b"time,A,B", b"2026-03-28 23:00,NaN,-", b"# shift change", *SOUND, b"Total,8,5"
    )
    assert (len(excerpt.readings), excerpt.unusable) == (8, [])
    assert read(b"Station 7", b"time,A,B").readings == []
    with pytest.raises(InputError, match="names none of the sensors"):
        read(b"Call the station.")


def test_a_valve_that_is_neither_open_nor_closed_is_of_bad_quality(read):
    rows = (f"2026-01-12 06:0{n},{cell}".encode() for n, cell in enumerate(["open", "7", "0"]))
    assert [each.quality for each in read("time,Süd".encode(), *rows).readings] == [True, False, True]


@pytest.mark.parametrize(
    "lines",
    [
        [
            b"id,time,A,C,C quality,note",
            b"1,2026-01-12 06:00,1.5,7,192,hello",
            b"2,2026-01-12 06:01,2.5,,192,",
        ],
        [b"time,sensor,value", b"2026-01-12 06:00,A,1.5", b"2026-01-12 06:00,C,7", b"2026-01-12 06:01,A,2.5"],
        [b"A Time,A,C", b"2026-01-12 06:00,1.5,7", b"2026-01-12 06:01,2.5,"],
    ],
    ids=["wide", "long", "own clocks"],
)
def test_values_of_no_sensor_are_handed_on_under_their_own_name(read, lines):
    excerpt = read(*lines)
    assert (values(excerpt), excerpt.unusable) == ([1.5, 2.5], [Reading("C", None, None)])


def test_only_the_rows_below_a_given_one_are_handed_on(read):
    excerpt = read(b"time,A,B", SOUND[0], b",1,1", *SOUND[1:], after=4)
    assert (values(excerpt), excerpt.unusable) == ([2.5, 3.5], [])
