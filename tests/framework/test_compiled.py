"""Compiled loops, and the covariance that relies on one."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.sparse import random_array

from gasdse_framework.interfaces import FactoredCovariance, compiled
from gasdse_plugins.process.nonlinear.friction import colebrook


def test_numba_is_not_imported_before_something_is_computed():
    code = """
import atexit, sys
atexit.register(lambda: print("numba" in sys.modules))
import gasdse_plugins.process.nonlinear, gasdse_plugins.scada
from gasdse_framework.cli import main
sys.argv = ["gasdse", "--help"]
main()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "estimate" in done.stdout
    assert done.stdout.endswith("False\n")


def test_a_function_whose_code_cannot_be_kept_is_compiled_all_the_same():
    without_a_file = eval("lambda a, b: a / b")
    assert compiled(without_a_file)(1.0, 0.0) == np.inf


def test_a_compiled_function_is_pickled_by_name():
    colebrook(np.array([1e5]), np.array([1e-4]))
    assert pickle.loads(pickle.dumps(colebrook)) is colebrook


@pytest.mark.parametrize(("order", "width"), [("C", 5), ("F", 5), ("C", 0)])
@pytest.mark.parametrize("form", ["csr", "csc"])
def test_the_variance_is_the_diagonal_of_the_product(order, width, form):
    rng = np.random.default_rng(0)
    rows = random_array((12, 8), density=0.2, format=form, rng=rng)
    factor = np.asarray(rng.normal(size=(8, width)), order=order)
    expected = np.diag(rows.toarray() @ factor @ factor.T @ rows.toarray().T)
    np.testing.assert_allclose(FactoredCovariance(factor).variance(rows), expected)


def test_rows_of_another_state_are_refused():
    with pytest.raises(ValueError, match="9 states"):
        FactoredCovariance(np.ones((8, 2))).variance(random_array((3, 9), density=0.5, format="csr"))
