"""Every derivative against central differences, away from the nominal point."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import vstack

from gasdse_framework.interfaces import Boundary, Interval, Leak, ProcessModel, Quantity
from gasdse_framework.network import Pipe, Valve
from gasdse_plugins.process.drivers import DriverOptions, Drivers
from gasdse_plugins.process.nonlinear import Nonlinear


def differences(function, point, sizes):
    """Return the change of `function` for each entry's size."""
    return np.column_stack(
        [(function(point + shift) - function(point - shift)) / 2 for shift in np.diag(sizes)]
    )


def assert_agree(analytic, numeric, scale):
    """Compare changes row by row, since pascals and ratios stand side by side."""
    allowed = (
        1e-4 * np.abs(numeric).max(axis=1, keepdims=True) + 1e-11 * np.maximum(np.abs(scale), 1)[:, None]
    )
    assert np.argwhere(np.abs(analytic - numeric) > allowed).tolist() == []


def sizes_of(state):
    return 1e-6 * np.maximum(np.abs(state), 10)


@pytest.fixture(scope="module")
def model(plant):
    model = Nonlinear(friction="pipe")
    model.setup(plant)
    return model


@pytest.fixture(scope="module")
def noise(model):
    noise = np.random.default_rng(1).uniform(-0.3, 0.3, len(model.disturbances))
    noise[[each.kind in ("friction", "storage") for each in model.disturbances]] += 1.5
    return noise


@pytest.fixture(scope="module")
def interval(plant):
    boundary = Boundary.unknown(plant)
    boundary.offtake[plant.node_index("town")] = 13.0
    return Interval(240.0, replace(boundary, leaks=(Leak(plant.branch_index("east-town"), 0.3),)))


@pytest.fixture(scope="module")
def state(model, noise, interval):
    """A state in mid-transient, so that the terms of storage count."""
    state = model.step(model.initial_state(Boundary.unknown(model.network), noise), interval)
    factors = [not name.startswith("height") for name in model.parameters]
    assert (model.evaluate(Quantity.PARAMETER, state)[factors] > 1.1).all()
    return state


@pytest.fixture(scope="module")
def transitions(model, state, interval, noise):
    return {
        "initial": model.linearise_initial(interval.boundary, noise),
        "step": model.linearise(state, interval, noise),
    }


def test_the_initial_state_by_its_noise(model, noise, interval, transitions):
    transition, sizes = transitions["initial"], np.full(len(noise), 1e-3)
    numeric = differences(lambda w: model.initial_state(interval.boundary, w), noise, sizes)
    assert_agree(transition.N * sizes, numeric, transition.after)


def test_the_initial_state_by_a_leak(model, plant, noise, interval, transitions):
    transition, boundary, place = (
        transitions["initial"],
        interval.boundary,
        Leak(plant.branch_index("east-town"), 0.0, 0.8),
    )

    def leaking(rate):
        return model.initial_state(
            replace(boundary, leaks=(*boundary.leaks, replace(place, rate=rate[0]))), noise
        )

    forcing = model.initial_forcing(transition, boundary, noise, [place], np.zeros(0, np.intp))
    numeric = differences(leaking, np.zeros(1), [1e-2])
    assert_agree(1e-2 * transition.solve(forcing.toarray()), numeric, transition.after)
    default = ProcessModel.initial_forcing(model, transition, boundary, noise, [place], np.zeros(0, np.intp))
    assert 1e-2 * transition.solve(default.toarray()) == pytest.approx(numeric, rel=0.02, abs=1e-4)


def test_the_step_by_its_noise(model, state, noise, interval, transitions):
    transition, sizes = transitions["step"], np.full(len(noise), 1e-2)
    assert transition.after == pytest.approx(model.step(state, interval, noise), rel=1e-12)
    numeric = differences(lambda w: model.step(state, interval, w), noise, sizes)
    assert_agree(transition.N * sizes, numeric, transition.after)


def test_the_step_by_the_state(model, state, noise, interval, transitions):
    transition, sizes = transitions["step"], sizes_of(state)
    numeric = differences(lambda x: model.step(x, interval, noise), state, sizes)
    assert_agree(transition.F * sizes, numeric, transition.after)


def test_a_step_with_a_jump(model, state, noise, interval):
    jumping = noise + 9.0 * np.array([each.element == "mill" for each in model.disturbances])
    transition, sizes = model.linearise(state, interval, jumping), np.full(len(noise), 1e-2)
    numeric = differences(lambda w: model.step(state, interval, w), jumping, sizes)
    assert_agree(transition.N * sizes, numeric, transition.after)


@pytest.mark.parametrize("law", ["nikuradse", "swamee-jain"])
def test_the_other_friction_laws_at_low_flow(flow, plant, law):
    run = flow(replace(plant, friction_law=law), {"spur": 0.01})
    interval = Interval(1e5, run.boundary({"spur": 0.01}))
    interval.boundary.offtake[plant.node_index("spur")] = np.nan
    direction = np.array([each.element == "spur" for each in run.model.disturbances], float)
    noise = -3.0 * direction
    numeric = differences(lambda w: run.model.step(run.state, interval, w * direction), noise.min(), [1e-3])
    transition = run.model.linearise(run.state, interval, noise)
    assert_agree(transition.N @ direction[:, None] * 1e-3, numeric, transition.after)


@pytest.mark.parametrize("quantity", Quantity)
def test_each_quantity(model, state, quantity):
    sizes = sizes_of(state)
    numeric = differences(lambda x: model.evaluate(quantity, x), state, sizes)
    assert_agree(model.jacobian(quantity, state).toarray() * sizes, numeric, model.evaluate(quantity, state))


@pytest.mark.parametrize("which", ["initial", "step"])
def test_the_sparse_matrix_is_the_one_that_is_solved_with(transitions, which):
    transition = transitions[which]
    right = np.random.default_rng(0).normal(size=(transition.B.shape[0], 3))
    for matrix, solve in ((transition.A, transition.solve), (transition.A.T, transition.solve_transposed)):
        solution = solve(right)
        assert (np.abs(matrix @ solution - right) < 1e-5 * (abs(matrix) @ np.abs(solution))).all()


@pytest.mark.parametrize("hours", [0.02, 30.0])
def test_the_drivers(plant, interval, hours):
    drivers, interval = Drivers(plant, DriverOptions()), replace(interval, duration=3600 * hours)
    first, noise = np.random.default_rng(2).normal(size=(2, len(drivers.disturbances)))
    start, sizes = drivers.start(interval.boundary, first), np.full(len(noise), 1e-3)
    state, step = start.after, drivers.step(start.after, interval, noise)
    for analytic, function, point, size in [
        (start.by_noise, lambda w: drivers.start(interval.boundary, w).after, first, sizes),
        (step.by_noise, lambda w: drivers.step(state, interval, w).after, noise, sizes),
        (step.by_state, lambda x: drivers.step(x, interval, noise).after, state, sizes_of(state)),
    ]:
        assert_agree(analytic.toarray() * size, differences(function, point, size), state)


def test_the_response_is_where_the_network_settles(flow, plant):
    run = flow(plant, friction="pipe")
    model, nominal = run.model, run.boundary()
    read = (Quantity.PRESSURE, Quantity.OFFTAKE, Quantity.FLOW_FROM)
    rows = vstack([model.jacobian(quantity, run.state) for quantity in read], format="csr")
    response = model.response(run.state, rows)
    cut_off = [plant.node_index("behind"), plant.node_index("dead end")]

    def agrees(analytic, size, boundary_for, noise_for=lambda _: None):
        def settled(change):
            return rows @ model.initial_state(boundary_for(change[0]), noise_for(change[0]))

        numeric = differences(settled, np.zeros(1), [size])
        numeric[cut_off] = 0  # A part that is cut off keeps its gas, whatever happens outside.
        assert_agree(size * analytic[:, None], numeric, 100 * rows @ run.state)

    def moved(field, index):
        values = getattr(nominal, field)
        return lambda change: replace(nominal, **{field: values + change * (np.arange(len(values)) == index)})

    for node in np.flatnonzero(plant.has_load):
        agrees(response.offtake[:, node], 1e-3, moved("offtake", node))
    for node in np.flatnonzero(plant.is_held):
        agrees(response.pressure[:, node], 100.0, moved("pressure", node))
    for index, branch in enumerate(plant.branches):
        if branch.setting_name and not isinstance(branch, Valve):
            agrees(response.setting[:, index], 1e-5 * nominal.setting[index], moved("setting", index))
        if isinstance(branch, Pipe):
            own = np.array([(d.kind, d.element) == ("friction", branch.name) for d in model.disturbances])
            own = own / model.options.friction_spread
            agrees(response.friction[:, index], 1e-3, lambda _: nominal, lambda change, own=own: change * own)
            agrees(
                response.withdrawal[:, plant.from_index[index]],
                1e-3,
                lambda change, index=index: replace(nominal, leaks=(Leak(index, change, 0.0),)),
            )
