import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gasdse_framework import Tracker, load_network
from gasdse_framework.cli import main
from gasdse_framework.interfaces import Event
from gasdse_framework.runs.findings import Findings
from gasdse_framework.runs.simulation import simulate
from gasdse_framework.tracking.alarms import AlarmRecord

SENSORS = pd.DataFrame(
    [(f"PT-{node}", "pressure", str(node), "bar", 0.01) for node in range(1, 9)],
    columns=["sensor", "quantity", "element", "unit", "std"],
)


def test_it_tells_what_needs_attention_now_from_what_is_over(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    boundary = pd.DataFrame({"time": [0, 900 * 19], "pressure:1": 27.8})
    readings = simulate("case30", boundary, SENSORS, step="15min", inner_step="15min").readings
    readings["PT-2 quality"] = np.where(readings.index.isin([3, 4]), "bad", "good")
    readings["PT-3 quality"] = np.where(readings.index >= 17, "bad", "good")
    readings.loc[12:, "PT-4"] = readings.loc[5:9, "PT-5"] = readings["PT-6"] = np.nan
    readings.to_csv("readings.csv", index=False)
    SENSORS.to_csv("sensors.csv", index=False)
    command = "estimate case30 readings.csv --sensors sensors.csv --out out --no-report --no-leaks"
    assert main(command.split()) == 0
    sections = {part.splitlines()[0]: part.splitlines()[1:] for part in capsys.readouterr().out.split("\n\n")}
    assert sections["Needs attention"] == [
        "  - 15300  PT-3 is marked as being of bad quality, and is not used.",
        "  - 9900  PT-4 gave its last reading, and has been silent since.",
        "  - 0  PT-6 has given no reading.",
    ]
    assert sections["Over by the last scan"] == [
        "  - 2700  PT-2 was marked as being of bad quality until 4500, and is trusted again."
    ]


def test_it_names_the_pipe_that_is_rougher_than_drawn(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    drawn = load_network("case30")
    branches = list(drawn.branches)
    rough = drawn.branch_index("15-16")
    branches[rough] = replace(branches[rough], length=1.3 * branches[rough].length)
    rows = [(f"PT-{name}", "pressure", name, "bar", 0.002) for name in drawn.node_names]
    rows += [(f"FT-{n.name}", "offtake", n.name, "kg/s", 0.002) for n in drawn.nodes if n.offtake]
    sensors = pd.DataFrame(rows, columns=SENSORS.columns)
    sensors.to_csv("sensors.csv", index=False)
    boundary = pd.DataFrame({"time": [0, 3600], "pressure:1": 27.8})
    real = replace(drawn, branches=branches)
    simulate(real, boundary, sensors, step="15min", inner_step="15min").readings.to_csv("r.csv", index=False)
    assert (
        main(
            [
                "estimate",
                "case30",
                "r.csv",
                "--sensors",
                "sensors.csv",
                "--out",
                "out",
                "--no-report",
                "--no-leaks",
            ]
        )
        == 0
    )

    assert "Furthest from their paper values\n  - Friction of pipe 15-16: +" in capsys.readouterr().out
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    first = record["calibration_list"][0]
    assert (first["element"], first["value"]) == ("15-16", pytest.approx(1.3, abs=0.05))
    assert record["offsets"].keys() == set(sensors["sensor"])


@pytest.mark.parametrize(
    ("events", "current", "over"),
    [
        ({10: "leak", 20: "leak"}, ["10  leak"], []),
        ({10: "leak", 900: "leak_ended"}, [], ["900  leak_ended"]),
        ({10: "leak", 20: "leak_ended", 30: "leak"}, ["30  leak"], ["20  leak_ended"]),
        ({10: "restart", 20: "jump"}, [], ["10  restart"]),
        ({10: "jump", 900: "restart"}, ["900  restart"], []),
    ],
)
def test_events_of_the_network_last_until_they_end(events, current, over):
    scan = Tracker("case30", SENSORS[:1], detect_leaks=False).step(900, {"PT-1": 27.8})
    findings, record = Findings(), AlarmRecord(scan.network, scan.sensors)
    for time, kind in events.items():
        event = Event(kind, "", kind)
        findings.watch(record.complete(replace(scan, time=float(time), events=[event], alarms=None)))
        findings.add(float(time), event)
    assert (findings.current(), findings.over()) == (current, over)
