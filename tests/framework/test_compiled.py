"""Compiled loops, and the covariance that relies on one."""

import os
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


LOOPS = """
from gasdse_framework.compiled import compiled

@compiled
def empty_index(x): return x + 1
@compiled
def cut_index(x): return x + 2
@compiled
def empty_data(x): return x + 3
@compiled
def cut_data(x): return empty_index(x) + 3
@compiled
def unwritable(x): return x + 5

for loop in cut_data, empty_index, cut_index, empty_data, unwritable:
    print(loop(10), "loaded" if loop._dispatcher.stats.cache_hits else "compiled")
"""


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    (tmp_path / "loops.py").write_text(LOOPS)

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, tmp_path / "loops.py"], env=environment, capture_output=True, text=True
        )
        assert done.stdout.split()[::2] == ["14", "11", "12", "13", "15"], done.stderr
        return done.stdout.split()[1::2]

    def file(loop, ending):
        (path,) = tmp_path.glob(f"cache/*/loops.{loop}-*.{ending}")
        return path

    assert run() == ["compiled"] * 5
    for part, ending in (("index", "nbi"), ("data", "nbc")):
        os.truncate(file(f"empty_{part}", ending), 0)
        os.truncate(cut := file(f"cut_{part}", ending), cut.stat().st_size // 2)
    (blocked := file("unwritable", "nbi")).unlink()
    blocked.mkdir()
    assert run() == ["compiled"] * 5
    assert run() == ["loaded"] * 4 + ["compiled"]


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
