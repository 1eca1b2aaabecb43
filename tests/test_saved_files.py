"""The demo's files, saved as historians and spreadsheets save them, give the same nodes.csv or a message."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gasdse_framework.cli import main

# The end of the demo's day holds both halves of the clock, and the 13th tells days from months.
SCANS = 6
ISO = "%Y-%m-%dT%H:%M:%S"


@pytest.fixture(scope="module")
def tables(demo):
    """The sensors, readings and boundary values, with one reading missing."""
    sensors = pd.read_csv(demo / "sensors.csv", dtype={"std": str}).replace({"PT-19": "PT-19 Süd"})
    readings = pd.read_csv(demo / "readings.csv", parse_dates=["time"])
    readings = readings.tail(SCANS).reset_index(drop=True).rename(columns={"PT-19": "PT-19 Süd"})
    readings.loc[2, "PT-3"] = np.nan
    # In these units the supply has thousands to separate.
    sensors.loc[sensors.sensor == "FT-1", "unit"] = "Nm3/h"
    readings["FT-1"] = (readings["FT-1"] * 4500).round(1)
    boundary = pd.DataFrame({"time": readings.time, "pressure:1": readings["PT-1"].round(2)})
    return {"sensors": sensors, "readings": readings, "boundary": boundary}


def estimate(folder, tables, save, options=""):
    """Save the tables, run the command on them, and return its exit status."""
    paths = {name: save(table.copy(), folder / name) for name, table in tables.items()}
    files = [paths["readings"], "--sensors", paths["sensors"], "--boundary", paths["boundary"]]
    words = ["estimate", "case30", *files, "--out", folder / "out", "--no-report", "--no-leaks"]
    return main([*map(str, words), *shlex.split(options)])


def text(change=lambda table: table, *, title="", suffix=".csv", encoding="utf-8", **style):
    def save(table, path):
        table = change(table)
        if style.get("decimal") and "std" in table:
            table["std"] = table["std"].str.replace(".", style["decimal"])
        content = title + table.to_csv(**{"index": False, "date_format": ISO, "lineterminator": "\n"} | style)
        path.with_suffix(suffix).write_bytes(content.encode(encoding))
        return path.with_suffix(suffix)

    return save


def workbook(table, path):
    table.to_excel(path.with_suffix(".xlsx"), index=False, startrow=3, startcol=1, na_rep="#N/A")
    return path.with_suffix(".xlsx")


def parquet(table, path):
    table.to_parquet(path.with_suffix(".parquet"))
    return path.with_suffix(".parquet")


def timed(change):
    """Apply a change to the readings and the boundary values."""
    return lambda table: change(table) if "time" in table else table


def of_readings(change):
    return lambda table: change(table) if "FT-1" in table else table


def stamped(write):
    return text(timed(lambda table: table.assign(time=write(table.time))))


def thousands(table):
    return table.assign(**{"FT-1": table["FT-1"].map("{:,.1f}".format)})


def german_thousands(table):
    return table.assign(**{"FT-1": thousands(table)["FT-1"].str.translate(str.maketrans(",.", ".,"))})


def with_units(table):
    units = {name: "bar" if name.startswith("PT") else "kg/s" for name in table.columns[1:]} | {
        "FT-1": "Nm³/h"
    }
    return pd.concat([pd.DataFrame([units], columns=table.columns), table.astype({"time": str})])


def with_blanks(table):
    table.insert(1, "", None)
    return table.astype(object).reindex(range(-1, 2 * len(table))).iloc[np.r_[1, 0, 2 : 2 * len(table)]]


def sloppy(table):
    if "quantity" in table:
        table["quantity"] = table.quantity.str.title() + " "
        table["unit"] = table.unit.replace({"bar": " Bar(a)", "Nm3/h": "Nm³/h", "kg/s": "KG/S"})
        table["element"] = table.element.astype(float)
    return table.rename(columns=lambda name: f" {name.upper()} ")


def long(table):
    return table.melt("time", var_name="sensor").dropna()


def own_clocks(table):
    table = long(table)
    return table.assign(time=table.time - pd.to_timedelta(np.arange(len(table)) * 37 % 800, "s"))


SAME = {
    "tsv": text(sep="\t", suffix=".tsv"),
    "xlsx": workbook,
    "parquet": parquet,
    "utf-8 with a mark": text(encoding="utf-8-sig", lineterminator="\r\n"),
    "utf-16": text(encoding="utf-16", sep="\t", suffix=".txt"),
    "code page 1252": text(encoding="cp1252"),
    "semicolons and decimal commas": text(sep=";", decimal=","),
    "thousands": text(of_readings(thousands)),
    "thousands with a point": text(of_readings(german_thousands), sep=";", decimal=","),
    "titles and units": text(of_readings(with_units), title="Export of the historian\nSite:,North\n\n"),
    "blank rows and columns": text(with_blanks),
    "letter case, spaces and 7.0": text(sloppy),
    "text for a missing reading": text(na_rep="I/O Timeout"),
    "long": text(of_readings(long)),
    "day first": text(date_format="%d.%m.%Y %H:%M"),
    "month first with AM and PM": text(date_format="%m/%d/%Y %I:%M %p"),
    "spreadsheet serials": stamped(lambda time: (time - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")),
    "epoch seconds": stamped(lambda time: (time - pd.Timestamp("1970-01-01")) // pd.Timedelta("1s")),
    "newest first": text(timed(lambda table: table[::-1])),
    "duplicated rows": text(timed(lambda table: pd.concat([table, table[1:4]]))),
}


@pytest.fixture(scope="module")
def clean(tables, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    assert estimate(folder, tables, text()) == 0
    return nodes(folder)


def nodes(folder):
    return pd.read_csv(Path(folder, "out/nodes.csv"), dtype=str)


@pytest.mark.parametrize("way", SAME)
def test_the_result_is_the_same(way, tables, clean, tmp_path):
    assert estimate(tmp_path, tables, SAME[way]) == 0
    pd.testing.assert_frame_equal(nodes(tmp_path), clean)


def test_sensors_on_their_own_clocks_are_gathered(tables, clean, tmp_path):
    assert estimate(tmp_path, tables, text(of_readings(own_clocks)), "--step 15min") == 0
    pd.testing.assert_frame_equal(nodes(tmp_path), clean)


def moved(tables, times):
    return {name: timed(lambda table: table.assign(time=times))(table) for name, table in tables.items()}


@pytest.mark.parametrize("start", ["2026-03-29 00:15Z", "2026-10-25 00:30Z"], ids=["spring", "autumn"])
@pytest.mark.parametrize(
    ("written", "options"), [(f"{ISO}%z", ""), (ISO, "--timezone Europe/Berlin")], ids=["offsets", "local"]
)
def test_a_change_of_daylight_saving(start, written, options, tables, clean, tmp_path):
    times = pd.date_range(start, periods=len(tables["readings"]), freq="15min").tz_convert("Europe/Berlin")
    assert estimate(tmp_path, moved(tables, times), text(date_format=written), options) == 0
    result = nodes(tmp_path)
    assert list(pd.to_datetime(result.time, utc=True).unique()) == list(times)
    pd.testing.assert_frame_equal(result.drop(columns="time"), clean.drop(columns="time"))


@pytest.mark.parametrize(
    ("start", "written", "option"),
    [("2026-02-03 00:00Z", "%d/%m/%Y %H:%M", "--date-order"), ("2026-10-25 00:30Z", ISO, "--timezone")],
)
def test_doubtful_times_name_the_option(start, written, option, tables, tmp_path, capsys):
    times = pd.date_range(start, periods=len(tables["readings"]), freq="15min").tz_convert("Europe/Berlin")
    assert estimate(tmp_path, moved(tables, times), text(date_format=written)) == 2
    assert option in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_gap_of_days_changes_nothing_before_it(tables, clean, tmp_path):
    times = tables["readings"].time.copy()
    times.iloc[-2:] += pd.Timedelta("3D")
    assert estimate(tmp_path, moved(tables, times), text()) == 0
    result, before = nodes(tmp_path), (len(times) - 2) * clean.node.nunique()
    pd.testing.assert_frame_equal(result[:before], clean[:before])
    after, expected = (each[before:].filter(like="pressure").astype(float) for each in (result, clean))
    assert (abs(after.pressure_bar - expected.pressure_bar) <= 4 * after.pressure_std_bar).all()
