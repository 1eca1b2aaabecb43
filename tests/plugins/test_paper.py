"""The paper's experiment, held to what the paper claims."""

import numpy as np
import pandas as pd
import pytest
import typer
from matplotlib.figure import Figure
from typer.testing import CliRunner

from gasdse_framework import InputError
from gasdse_framework.registry import installed
from gasdse_plugins.paper import command, filter_coefficient, reproduce, save


@pytest.fixture(scope="module")
def reproduction():
    return reproduce(2021)


def test_the_filter_coefficient_is_a_ratio_of_squared_errors():
    true = np.array([[5.0], [7.0]])
    assert filter_coefficient(true + 1, true - 2, true) == pytest.approx([0.25])


def test_both_filters_beat_every_sensor_and_the_robust_one_is_mostly_better(reproduction):
    real = reproduction.coefficients(virtual=False)
    assert real.shape == (49, 2)
    assert (real < 1).all(axis=None)
    assert (real["rkf"] < real["kf"]).sum() >= 35


def test_virtual_measurements_can_hardly_be_improved(reproduction):
    virtual = reproduction.coefficients().drop(reproduction.coefficients(virtual=False).index)
    assert virtual.to_numpy() == pytest.approx(np.full((9, 2), 0.9888), abs=0.01)


@pytest.mark.parametrize(("condition", "share"), [("bad-data", 1 / 10), ("non-zero-mean", 1 / 5)])
def test_the_robust_filter_withstands_faults(reproduction, condition, share):
    kf, rkf = (reproduction.rmse(condition, name, "pressure") for name in ("kf", "rkf"))
    assert rkf < share * kf


def test_a_negative_seed_is_refused():
    with pytest.raises(InputError, match="seed"):
        reproduce(-1)


def test_a_failure_while_saving_leaves_nothing(reproduction, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Figure, "subplots", interrupt)
    with pytest.raises(KeyboardInterrupt):
        save(reproduction, tmp_path / "out")
    assert not list(tmp_path.rglob("*.csv"))


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_command_prints_both_tables_and_writes_its_files(tmp_path):
    assert command.paper in installed().commands
    app = typer.Typer()
    app.command()(command.paper)
    result = CliRunner().invoke(app, ["--out", str(tmp_path), "--seed", "3"], catch_exceptions=False)
    assert "seed 3" in result.output
    assert "0.4831" in result.output
    assert "(published: 45)" in result.output
    assert len(list(tmp_path.glob("figure*.png"))) == 5
    scores = pd.read_csv(tmp_path / "scores.csv")
    assert list(scores) == ["condition", "estimator", "quantity", "node", "epsilon", "rmse"]
    assert scores.groupby(["condition", "estimator"]).size().tolist() == [58] * 6
    assert scores.notna().all(axis=None)
