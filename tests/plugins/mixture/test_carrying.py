"""The fast paths through a step, against the step's own dense matrices."""

import numpy as np
import pytest
from scipy.sparse import random_array

from gasdse_framework.interfaces import Boundary, Interval, ProcessModel
from gasdse_framework.registry import installed
from gasdse_plugins.estimators.mixture.covariance import carrying


@pytest.fixture
def step(network, monkeypatch):
    monkeypatch.setattr(carrying, "_BLOCK", 1)
    process, boundary = installed().create(ProcessModel, "nonlinear", {}), Boundary.unknown(network)
    process.setup(network)
    return process.linearise(process.initial_state(boundary), Interval(600.0, boundary))


def dense(step):
    return (np.linalg.solve(step.A.toarray(), each.toarray())[: len(step.after)] for each in (step.B, step.G))


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_errors_go_forwards_in_either_precision(step, precision):
    (F, N), random = dense(step), np.random.default_rng(0)
    before, inputs = random.normal(size=(len(F), 37)).astype(precision), random.normal(size=(N.shape[1], 37))
    after = np.empty_like(before)
    carrying.forwards(step, before, inputs, after)
    np.testing.assert_allclose(after, F @ before + N @ inputs, rtol=1e-5, atol=1e-6)


def test_functions_go_backwards(step):
    functions = random_array((37, len(step.after)), density=0.1, format="csr", rng=0)
    for found, matrix in zip(carrying.backwards(step, functions, np.float64), dense(step), strict=True):
        np.testing.assert_allclose(found.T, functions @ matrix, rtol=1e-6, atol=1e-6)
