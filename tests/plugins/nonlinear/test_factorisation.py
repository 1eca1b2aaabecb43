"""The factors on a fixed pattern, against dense solves."""

import numpy as np
import pytest

from gasdse_framework.interfaces import Interval
from gasdse_framework.network import BAR, Network, Node, Pipe, PressureRegulator
from gasdse_plugins.process.nonlinear.factorisation import Pivots
from gasdse_plugins.process.nonlinear.friction import colebrook
from gasdse_plugins.process.nonlinear.row_operations import RowOperations

SIZE = 30


def random_entries(seed, diagonal):
    """Return those of an unsymmetric matrix that fills in, some of them repeated."""
    rng, own = np.random.default_rng(seed), np.arange(SIZE)
    rows = np.concatenate([own, own, rng.integers(SIZE, size=60)])
    columns = np.concatenate([own, np.roll(own, 1), rng.integers(SIZE, size=60)])
    return rows, columns, np.append(np.full(SIZE, diagonal), rng.uniform(0.5, 1.0, SIZE + 60))


def assert_inverts(pivots, factors, rows, columns, values):
    matrix, inverse = np.zeros((SIZE, SIZE)), np.eye(SIZE)[pivots.equations]
    np.add.at(matrix, (rows, columns), values)
    RowOperations(pivots.targets, pivots.sources, factors).apply(inverse)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-8 * np.abs(inverse).max())


@pytest.mark.parametrize("seed", range(3))
def test_one_order_serves_for_every_dominant_matrix(seed):
    rows, columns, values = random_entries(seed, 10.0)
    pivots = Pivots(rows, columns, np.arange(SIZE))
    for each in (values, values**2):
        assert_inverts(pivots, pivots.factors(each), rows, columns, each)


@pytest.mark.parametrize("diagonal", [0.0, 1e-13])
@pytest.mark.parametrize("seed", range(3))
def test_small_pivots_are_refused_and_others_found(seed, diagonal):
    rows, columns, values = random_entries(seed, diagonal)
    usual = Pivots(rows, columns, np.arange(SIZE))
    assert usual.factors(values) is None
    pivots = Pivots(rows, columns, *usual.suited_to(values))
    assert_inverts(pivots, pivots.factors(values, checked=False), rows, columns, values)


def test_a_singular_matrix_has_no_pivots():
    pivots = Pivots(np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1]), np.arange(2))
    assert pivots.factors(np.ones(4), checked=False) is None
    assert pivots.suited_to(np.ones(4)) is None


def test_colebrooks_equation_is_solved():
    reynolds, roughness = map(np.ravel, np.meshgrid(np.geomspace(12, 1e9, 40), [0, 1e-6, 1e-3, 0.05]))
    x = colebrook(reynolds, roughness)[0] ** -0.5
    np.testing.assert_allclose(x, -2 * np.log10(2.51 * x / reynolds + roughness / 3.71), rtol=1e-13)


@pytest.fixture
def remote(flow):
    """A regulator that holds a distant node, for which the usual pivots do not serve."""
    nodes = [Node("in", pressure=60 * BAR), Node("a"), Node("b"), Node("c"), Node("out", offtake=2.0)]
    pipes = [
        Pipe(f"{start}-{end}", start, end, length=12e3, diameter=0.3)
        for start, end in (("in", "a"), ("b", "c"), ("c", "out"))
    ]
    regulator = PressureRegulator("station", "a", "b", setpoint=30 * BAR, controlled_node="out")
    return flow(Network(nodes, [*pipes, regulator]))


@pytest.mark.parametrize("transposed", [False, True])
def test_a_step_solves_in_place_within_a_larger_array(remote, transposed):
    step = remote.model.linearise(remote.state, Interval(600.0, remote.boundary({"out": 3.0})))
    matrix = step.A.T if transposed else step.A
    right = np.random.default_rng(0).normal(size=(matrix.shape[0] + 4, 7))
    solution = right.copy()
    step.solve_in_place(solution[2:-2], transposed=transposed)
    np.testing.assert_array_equal(solution[[0, 1, -2, -1]], right[[0, 1, -2, -1]])
    assert (np.abs(matrix @ solution[2:-2] - right[2:-2]) < 1e-5 * (abs(matrix) @ abs(solution[2:-2]))).all()


def test_a_step_does_not_depend_on_the_steps_before(remote):
    interval = Interval(600.0, remote.boundary({"out": 3.0}))
    first = remote.model.step(remote.state, interval)
    remote.model.step(remote.state, Interval(0.01, remote.boundary({"out": 0.0})))
    np.testing.assert_array_equal(remote.model.step(remote.state, interval), first)


def test_arrays_of_the_wrong_size_are_refused(remote):
    interval = Interval(600.0, remote.boundary())
    with pytest.raises(ValueError, match="shape"):
        remote.model.step(remote.state[:-1], interval)
    with pytest.raises(ValueError, match="shape"):
        remote.model.linearise(remote.state, interval).solve(np.ones((3, 2)))
    with pytest.raises(ValueError, match="disturbances"):
        remote.model.step(remote.state, interval, np.ones(2))
