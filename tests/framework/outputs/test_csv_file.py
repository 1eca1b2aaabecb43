import csv

import numpy as np
import pandas as pd
import pytest

from gasdse_framework.outputs.csv_file import append_rows


def written(tmp_path, **columns):
    append_rows(tmp_path / "table.csv", pd.DataFrame(columns))
    with (tmp_path / "table.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))[1:]


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-3", "@SUM(A1)", "\t=1"])
def test_a_name_like_a_formula_stays_text_and_a_number_a_number(tmp_path, name):
    assert written(tmp_path, time=[-1.5], node=[name], value=[-2.0]) == [["-1.5", f"'{name}", "-2"]]


@pytest.mark.parametrize("name", ['a,"b"', "two\nlines", "100%s", "Süd;Ost", "1-3", "007"])
def test_other_names_come_back_as_they_are(tmp_path, name):
    assert written(tmp_path, time=[0.0], node=[name]) == [["0", name]]


def test_numbers_resolve_a_town_grid_and_missing_ones_are_blank(tmp_path):
    rows = written(tmp_path, time=[0.0, 1.0, 2.0, 3.0], value=[1.03325001, np.nan, -0.0, 1.2345678e-7])
    assert [row[1] for row in rows] == ["1.03325001", "", "0", "1.2345678e-07"]


def test_a_time_keeps_its_own_offset(tmp_path):
    times = ["2026-10-25T02:30:00+02:00", "2026-10-25T02:30:00+01:00"]
    assert written(tmp_path, time=list(map(pd.Timestamp, times))) == [[time] for time in times]
