import numpy as np
import pandas as pd
import pytest

from gasdse_framework import InputError, load_network
from gasdse_framework.inputs import Format, read_boundary


def test_a_spreadsheet_in_any_order(file, network):
    content = "Plan\nTime; Offtake: 7.0 ;OPEN:v7;supply:'=A1;remark\n3600;2,5;closed;1;x\n0;1,5;open;#N/A;\n"
    schedule = read_boundary(file(content), network)
    assert schedule.times == (0, 3600)
    assert (schedule.at(1800.0).offtake[1], schedule.at(1800.0).setting[1]) == (2, 1)
    assert (schedule.at(3600.0).offtake[4], schedule.at(3600.0).setting[1]) == (-1, 0)
    assert "'remark'" in schedule.notes[-1]


@pytest.mark.parametrize(
    "header", ["time [h],offtake:7 [t/h],pressure:1 (bar(g))", "time,offtake:7,pressure:1\nh,t/h,barg"]
)
def test_stated_units_are_converted(file, network, header):
    boundary = read_boundary(file(f"{header}\n0,0,9\n2,7.2,11\n"), network).at(3600.0)
    np.testing.assert_allclose([boundary.offtake[1], boundary.pressure[0]], [1, 1_101_325])


def test_a_step_leaves_the_rows_alone(file, network):
    assert read_boundary(file("time,ratio:C1\n1,1\n2,2\n"), network, Format(step="1h")).times == (1, 2)


def test_a_schedule_passes_through_for_its_own_network(network):
    schedule = read_boundary(pd.DataFrame({"time": [0], "offtake:Łódź": [1.0]}), network)
    assert read_boundary(schedule, network) is schedule
    with pytest.raises(InputError, match="made for"):
        read_boundary(schedule, load_network("case30"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,offtake:Sued\n0,1", "Did you mean 'Süd'"),
        ("time,oftake:7\n0,1", "Did you mean 'offtake'"),
        ("time,offtake_7,ratio:C1\n0,1,1", "colon"),
        ("time,load\n0,1", "no column is named like"),
        ("time,offtake:7,offtake:junction:1\n0,1,1", "columns 2 and 3"),
        ("time,offtake:7\n0,1..5", "row 2.*not a finite number"),
        ("time,offtake:7 [m3/h]\n0,1", "reference state"),
        ("time,offtake:7\n,bar\n0,1", "no unit of a flow"),
        ("time,pressure:1\n0,2800000", "bar absolute"),
        ("time,offtake:7\n0,1\n0,2", "rows 2 and 3"),
    ],
)
def test_refusals(file, network, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read_boundary(file(content), network)
