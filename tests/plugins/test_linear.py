"""The linear model, against the paper's equations and against the nonlinear model."""

from dataclasses import replace

import numpy as np
import pytest

from gasdse_framework import InputError, load_network
from gasdse_framework.interfaces import Boundary, Interval, Leak, ProcessModel, Quantity
from gasdse_framework.network import (
    BAR,
    Compressor,
    FlowRegulator,
    Gas,
    Network,
    Node,
    Pipe,
    PressureRegulator,
    Pump,
    Resistor,
    Valve,
)
from gasdse_plugins.process.linear import Linear
from gasdse_plugins.process.nonlinear import Nonlinear

CASE30 = load_network("case30")
EVERY_KIND = Network(
    [
        Node("a", pressure=40 * BAR),
        Node("b", height=200),
        Node("c", height=200),
        Node("d", offtake=6.0, height=50),
        *(Node(name, offtake=1.0) for name in "efgh"),
    ],
    [
        Pipe("ab", "a", "b", length=25e3, diameter=0.4),
        Compressor("compressor", "b", "c", ratio=1.3),
        Pipe("dc", "d", "c", length=9e3, diameter=0.3),
        Valve("open", "d", "e", loss_coefficient=2.0),
        Valve("closed", "a", "e", open=False),
        Resistor("resistor", "e", "f", loss_coefficient=30.0),
        PressureRegulator("regulator", "f", "g", setpoint=16 * BAR),
        Pump("pump", "g", "h", curve=(2 * BAR, -1 * BAR)),
        FlowRegulator("flow", "c", "g", setpoint=0.5),
    ],
    gas=Gas(compressibility=(1.0, -2.2e-8)),
)

both_forms = pytest.mark.parametrize("boundary", ["known", "estimated"])


def linear(network, boundary="known", **options):
    model = Linear(boundary=boundary, **options)
    model.setup(network)
    return model


def loaded(network, factor):
    return replace(Boundary.nominal(network), offtake=factor * network.nominal_offtake)


def test_case30_follows_the_papers_box_scheme():
    model, c2, dt = linear(CASE30), 340.0**2, 900.0
    i, j = CASE30.from_index, CASE30.to_index
    L, d = np.array([(pipe.length, pipe.diameter) for pipe in CASE30.branches]).T
    a = np.pi / 4 * d**2

    def terms(state):
        rho, mi, mj = (model.evaluate(Quantity(q), state) for q in ("pressure", "flow_from", "flow_to"))
        return (rho[i] + rho[j]) / c2, (rho[j] - rho[i]) / c2, mi + mj, mj - mi

    steady = model.initial_state(Boundary.unknown(CASE30))
    before = model.step(steady, Interval(dt, loaded(CASE30, 1.2)))
    after = model.step(before, Interval(dt, loaded(CASE30, 0.9)))
    speed = np.abs(terms(steady)[2]) / (a * terms(steady)[0])
    alpha, beta, gamma = dt / (L * a), a * dt * c2 / L, 0.015 * speed * dt / (4 * d)
    (rho0, drho0, m0, dm0), (rho1, drho1, m1, dm1) = terms(before), terms(after)
    assert len(steady) == 88
    assert rho1 + alpha * dm1 == pytest.approx(rho0 - alpha * dm0, rel=1e-10)
    assert (1 + gamma) * (m1 + m0) - 2 * m0 == pytest.approx(-beta * (drho1 + drho0), rel=1e-3)
    assert model.evaluate(Quantity.OFFTAKE, after)[2:] == pytest.approx(
        0.9 * CASE30.nominal_offtake[2:], abs=1e-9
    )


def test_a_known_boundary_has_a_diagonal_q_that_grows_with_the_step():
    model, nominal = linear(CASE30), Boundary.nominal(CASE30)
    state = model.initial_state(nominal)
    for duration in (900, 225):
        Q = model.linearise(state, Interval(duration, nominal)).Q * 900 / duration
        std = np.sqrt(np.repeat([1e-7 * 340.0**4, 1e-4], [30, 58]))
        assert Q / np.outer(std, std) == pytest.approx(np.eye(88), abs=0.005)


def test_steps_of_one_length_share_their_dense_matrices():
    model = linear(CASE30)
    state = model.initial_state(loaded(CASE30, 1))
    first, second = (model.linearise(state, Interval(900, loaded(CASE30, f))) for f in (1.0, 1.1))
    assert first.F is second.F
    assert first.Q is second.Q
    assert second.F @ state + second.u == pytest.approx(second.after)


@both_forms
@pytest.mark.parametrize("network", [CASE30, EVERY_KIND])
def test_the_nominal_state_is_the_nonlinear_one_and_stays(network, boundary):
    model, reference, unknown = (
        linear(network, boundary),
        Nonlinear(segment_length=1e4),
        Boundary.unknown(network),
    )
    reference.setup(network)
    state, expected = model.initial_state(unknown), reference.initial_state(unknown)
    for duration in (60, 900, 7):
        state = model.step(state, Interval(duration, unknown))
    for quantity in set(Quantity) - {Quantity.PARAMETER}:
        assert model.evaluate(quantity, state) == pytest.approx(
            reference.evaluate(quantity, expected), 1e-6, 1e-5
        )


@both_forms
def test_a_compressor_follows_its_ratio(boundary):
    model, nominal = linear(EVERY_KIND, boundary), Boundary.nominal(EVERY_KIND)
    nominal.setting[1] = 1.35
    state = model.initial_state(nominal)
    pressure = model.evaluate(Quantity.PRESSURE, state)
    assert pressure[2] / pressure[1] == pytest.approx(1.35)
    assert model.evaluate(Quantity.SETTING, state)[1] == pytest.approx(1.35)


@both_forms
def test_jacobians_agree_with_finite_differences(boundary):
    model, unknown = linear(EVERY_KIND, boundary), Boundary.unknown(EVERY_KIND)
    noise = 0.3 * np.random.default_rng(0).normal(size=len(model.disturbances))
    state, interval = model.initial_state(unknown, noise), Interval(600, unknown)

    # The base class differentiates `step`, which this model in turn takes from `linearise`.
    for method, arguments in (
        ("linearise", (state, interval, noise)),
        ("linearise_initial", (unknown, noise)),
    ):
        exact, numerical = (
            getattr(model, method)(*arguments),
            getattr(ProcessModel, method)(model, *arguments),
        )
        size = np.maximum(np.abs(state), 1.0)
        assert exact.F * size / size[:, None] == pytest.approx(numerical.F * size / size[:, None], 1e-4, 1e-4)
        assert exact.N / size[:, None] == pytest.approx(numerical.N / size[:, None], 1e-4, 1e-6)
        assert exact.pull_back(model.jacobian(Quantity.PRESSURE, state))[1] == pytest.approx(
            model.jacobian(Quantity.PRESSURE, state) @ exact.N, abs=1e-4
        )
    for quantity in Quantity:
        expected = ProcessModel.jacobian(model, quantity, state).toarray()
        assert model.jacobian(quantity, state).toarray() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("boundary", "theta"), [("known", 0.5), ("estimated", 1.0)])
def test_mass_is_conserved_over_uneven_steps_with_a_leak(boundary, theta):
    model = linear(EVERY_KIND, boundary)
    state = model.initial_state(loaded(EVERY_KIND, 1))
    expected = model.evaluate(Quantity.LINEPACK, state)[0]
    for duration, factor in [(60, 1.2), (900, 0.7), (900, 1.0), (3600, 1.1)]:
        given = replace(loaded(EVERY_KIND, factor), leaks=(Leak(0, 0.2, position=1.0),))
        before, state = state, model.step(state, Interval(duration, given))
        outflow = [model.evaluate(Quantity.OFFTAKE, each).sum() for each in (before, state)]
        expected -= duration * (np.dot([1 - theta, theta], outflow) + 0.2)
    assert model.evaluate(Quantity.LINEPACK, state)[0] == pytest.approx(expected, rel=1e-10)


def test_junctions_balance_exactly_only_with_an_estimated_boundary():
    for boundary, measurable in (("known", 30), ("estimated", 21)):
        model = linear(CASE30, boundary)
        rows = model.jacobian(Quantity.OFFTAKE, model.initial_state(Boundary.unknown(CASE30)))
        assert (abs(rows).sum(axis=1) > 0).sum() == measurable


def test_a_network_at_rest_is_still_damped():
    nodes = [Node("a", pressure=5 * BAR), Node("b", offtake=0.0)]
    network = Network(nodes, [Pipe("ab", "a", "b", length=1e3, diameter=0.1)])
    model, unknown = linear(network), Boundary.unknown(network)
    F = model.linearise(model.initial_state(unknown), Interval(5, unknown)).F
    assert np.abs(np.linalg.eigvals(F)).max() < 0.99


@both_forms
def test_a_valve_that_switches_is_refused_by_name(boundary):
    model, given = linear(EVERY_KIND, boundary), Boundary.nominal(EVERY_KIND)
    state = model.initial_state(given)
    given.setting[4] = 1
    with pytest.raises(InputError, match=r"'closed'.*nonlinear"):
        model.step(state, Interval(900, given))


def test_a_part_behind_a_closed_valve_is_refused_by_name():
    spur = replace(
        CASE30,
        nodes=[*CASE30.nodes, Node("spur")],
        branches=[*CASE30.branches, Valve("v", "30", "spur", open=False)],
    )
    with pytest.raises(InputError, match=r"'spur'.*nonlinear"):
        linear(spur)
