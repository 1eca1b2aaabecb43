import gc
import io
import json

import numpy as np
import pandas as pd
import pytest

from gasdse_framework import InputError, Snapshot, estimate
from gasdse_framework.outputs import tables
from gasdse_framework.outputs.folder import save
from gasdse_framework.runs.estimation import Estimation

HEADERS = {
    "alarms": "start,end,kind,element,value,unit,message",
    "nodes": "time,node,pressure_bar,pressure_barg,pressure_std_bar,offtake_kg_s,offtake_std_kg_s",
    "branches": "time,branch,flow_from_kg_s,flow_to_kg_s,flow_std_kg_s",
    "linepack": "time,linepack_kg,linepack_std_kg",
    "residuals": "time,sensor,value,estimate,unit,status",
    "events": "time,kind,element,value,unit,message",
}
AHEAD = {"forecast": "1h", "minimum_pressure": 45}


@pytest.fixture(scope="module")
def readings(truth):
    readings = truth.readings.copy()
    readings.loc[2, "PT-in"] = np.nan
    readings.loc[6, "-PT,town"] += 300
    return readings


@pytest.fixture(scope="module")
def results(line, readings, sensors):
    return estimate(line, readings, sensors, **AHEAD)


def test_the_estimate_is_within_its_deviations_of_the_truth(results, truth):
    error = (results.nodes["pressure_bar"] - truth.nodes["pressure_bar"]).abs()
    assert (error < 4 * results.nodes["pressure_std_bar"]).all()
    assert (results.nodes["time"] == truth.nodes["time"]).all()


def test_the_files_have_the_documented_columns(results, tmp_path):
    results.save(tmp_path)
    for table, header in (HEADERS | {"forecast": HEADERS["nodes"]}).items():
        assert (tmp_path / f"{table}.csv").read_text().partition("\n")[0] == header
        assert ",".join(getattr(results, table).columns) == header
    assert "\n2026-01-12T00:00:00+01:00,'=town," in (tmp_path / "nodes.csv").read_text()
    assert "\n2026-01-12T00:30:00+01:00,PT-in,," in (tmp_path / "residuals.csv").read_text()
    record = json.loads((tmp_path / "run.json").read_text())
    assert set(record.pop("files")) | {"run.json"} == {path.name for path in tmp_path.iterdir()}
    assert record == results.run


def test_the_record_says_what_ran_and_what_it_learnt(results):
    run = results.run
    assert run["format_version"] == 1
    assert run["plugins"]["process"]["options"]["friction"] == "pipe"
    assert run["parameters"]["friction"]["std"] > 0
    assert run["readings"]["missing"] == 1
    assert {"gasdse-framework", "numpy"} <= set(run["versions"])


def test_the_forecast_and_what_is_pending_become_known_with_the_last_scan(results):
    last = results.nodes["time"].max()
    assert results.forecast["time"].min() > last
    assert results.forecast["time"].max() == last + pd.Timedelta("1h")
    assert {"outlier", "low_pressure"} <= set(results.events["kind"][results.events["time"] == last])
    assert results.run["forecast"]["breach_node"] == "=town"


def test_streaming_gives_the_same_files_in_any_batches(
    results, line, readings, sensors, tmp_path, monkeypatch
):
    results.save(tmp_path / "memory")
    monkeypatch.setattr(tables, "_BATCH_ROWS", 20)
    names = save(Estimation(line, readings, sensors, **AHEAD), tmp_path / "stream")
    assert sorted(names) == sorted(path.name for path in (tmp_path / "memory").iterdir())
    for name in (name for name in names if name.endswith(".csv")):
        assert (tmp_path / "stream" / name).read_bytes() == (tmp_path / "memory" / name).read_bytes()


def test_streaming_hands_rows_on_as_it_goes_and_keeps_no_snapshots(line, readings, sensors, monkeypatch):
    def snapshots():
        gc.collect()
        return sum(type(each) is Snapshot for each in gc.get_objects())

    monkeypatch.setattr(tables, "_BATCH_ROWS", 20)
    before, done, handed_on = snapshots(), [], set()
    run = Estimation(line, readings, sensors, report=False)
    for _ in run.batches(lambda count, total: done.append((count, total))):
        handed_on.add(len(done))
    assert len(handed_on) > 2
    assert done == [(count, 7) for count in range(1, 8)]
    assert snapshots() - before <= 1


def test_a_later_run_removes_the_forecast_and_the_report(results, line, readings, sensors, tmp_path):
    results.save(tmp_path)
    plain = estimate(line, readings.head(2), sensors)
    plain.save(tmp_path, report=False)
    assert plain.forecast.empty
    assert {path.stem for path in tmp_path.iterdir()} == {*HEADERS, "run", "calibration"}


def test_saving_does_not_overwrite_an_input(line, readings, sensors, tmp_path):
    readings.head(2).to_csv(tmp_path / "events.csv", index=False)
    with pytest.raises(InputError, match="is an input"):
        estimate(line, tmp_path / "events.csv", sensors).save(tmp_path)


def test_notes_reach_the_record_and_the_report(line, readings, sensors, tmp_path):
    results = estimate(line, readings.head(2).assign(stranger=1.0), sensors.head(1))
    results.save(tmp_path)
    assert results.run["unobserved_loads"] == ["=town", "mill"]
    for word in ("stranger", "nominal values"):
        assert any(word in note for note in results.run["notes"])
        assert word in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_load_that_the_balance_reveals_is_not_called_nominal(results):
    assert results.run["unobserved_loads"] == []


def test_a_minimum_pressure_needs_a_forecast(line, readings, sensors):
    with pytest.raises(InputError, match="--forecast"):
        estimate(line, readings, sensors, minimum_pressure=20)


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("linepack", "Linepack"),
        ("=town", "Node =town"),
        ("branch:P1", "Branch P1"),
        ("PT-in", "Sensor PT-in"),
    ],
)
def test_anything_can_be_plotted(results, name, title):
    figure = results.plot(name)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert figure.axes[0].get_title("left") == title


def test_an_unknown_name_to_plot_gets_the_nearest(results):
    with pytest.raises(InputError, match="'mill'"):
        results.plot("mil")
