"""What a `ProcessModel` is checked for."""

from dataclasses import replace
from functools import partial

import numpy as np

from gasdse_framework.arrays import Vector
from gasdse_framework.interfaces import Interval, ProcessModel, Quantity
from gasdse_framework.testing.bench import Bench
from gasdse_framework.testing.expectations import (
    expect,
    expect_close,
    expect_derivative,
    expect_same,
    unchanged,
)

_STEP = 900.0


def gives_every_quantity(bench: Bench) -> None:
    """Each quantity has one finite value for each node, branch or parameter."""
    process, nodes = bench.process(), len(bench.network.nodes)
    state = _moving_state(bench, process)
    sizes = {
        Quantity.PRESSURE: nodes,
        Quantity.OFFTAKE: nodes,
        Quantity.LINEPACK: 1,
        Quantity.PARAMETER: len(process.parameters),
    }
    for quantity in Quantity:
        values, size = process.evaluate(quantity, state), sizes.get(quantity, len(bench.network.branches))
        expect(np.shape(values) == (size,), f"{quantity} has the shape {np.shape(values)}, not ({size},).")
        expect(np.isfinite(values).all(), f"{quantity} is not finite.")


def obeys_the_boundary(bench: Bench) -> None:
    """Loads and held pressures that are given are taken as exact, whatever the noise."""
    process, network = bench.process(), bench.network
    first, later = bench.loaded(0.8), replace(bench.loaded(0.6), pressure=1.002 * network.nominal_pressure)
    start = process.initial_state(first, _noise(process))
    end = process.step(start, Interval(_STEP, later), _noise(process))
    for when, state, boundary in (("at the start", start, first), ("after a step", end, later)):
        loads, held = network.has_load, network.is_held
        offtake, pressure = (process.evaluate(q, state) for q in (Quantity.OFFTAKE, Quantity.PRESSURE))
        expect_close(offtake[loads], boundary.offtake[loads], 1e-6 * network.throughput, f"The loads {when}")
        expect_close(pressure[held], boundary.pressure[held], 1.0, f"The held pressures {when}")


def balances_every_node(bench: Bench) -> None:
    """What the branches bring to a node is its offtake."""
    process, network = bench.process(), bench.network
    state, nodes = _moving_state(bench, process), len(network.nodes)
    arriving = np.bincount(network.to_index, process.evaluate(Quantity.FLOW_TO, state), nodes)
    leaving = np.bincount(network.from_index, process.evaluate(Quantity.FLOW_FROM, state), nodes)
    offtake = process.evaluate(Quantity.OFFTAKE, state)
    expect_close(arriving - leaving, offtake, 1e-4 * network.throughput, "The net flow into each node")


def conserves_mass(bench: Bench) -> None:
    """While the loads fall, the linepack gains what enters less what leaves."""
    process, duration = bench.process(), 30.0
    states = [process.initial_state(bench.loaded(1.0))]
    for level in np.interp(np.arange(1, 61), [0, 20], [1.0, 0.6]):
        states.append(process.step(states[-1], Interval(duration, bench.loaded(level))))
    linepack = np.array([process.evaluate(Quantity.LINEPACK, state)[0] for state in states])
    entering = np.array([-process.evaluate(Quantity.OFFTAKE, state).sum() for state in states])
    # Schemes differ in where within a step they count a flow. None is outside the sums by either end.
    by_end = duration * np.abs(entering[-1] - entering[0]) / 2
    tolerance = 0.01 * np.ptp(linepack) + by_end + 1e-9 * linepack[0]
    gained = linepack[-1] - linepack[0]
    expect_close(gained, np.trapezoid(entering, dx=duration), tolerance, "The gain in linepack, in kg")


def takes_uneven_steps(bench: Bench) -> None:
    """How twenty minutes are cut into steps changes neither where they end nor the noise that they add."""
    process = bench.process()

    def linepack_gain(durations: Vector) -> float:
        state = start = process.initial_state(bench.loaded(1.0))
        for duration, elapsed in zip(durations, np.cumsum(durations), strict=True):
            state = process.step(state, Interval(duration, bench.loaded(1 - 0.4 * elapsed / 1200)))
        return float(np.diff([process.evaluate(Quantity.LINEPACK, x)[0] for x in (start, state)])[0])

    even, uneven = linepack_gain(np.full(40, 30.0)), linepack_gain(np.tile([1.0, 50, 9, 20], 15))
    expect_close(uneven, even, 0.05 * abs(even) + 1e-6, "The gain in linepack over uneven steps, in kg")

    # The linepack may settle within a step or two, so it takes a very short one to show an ignored duration.
    most = 0.4 * np.abs(bench.network.nominal_offtake).sum()
    start = process.initial_state(bench.loaded(1.0))
    second = process.step(start, Interval(1.0, bench.loaded(0.6)))
    before, after = (process.evaluate(Quantity.LINEPACK, state) for state in (start, second))
    expect_close(after, before, 2 * most, "The linepack one second after the loads fall, in kg")

    def load_std(durations: list[float]) -> Vector:
        state = process.initial_state(bench.unknown())
        covariance = np.zeros((len(state), len(state)))
        for duration in durations:
            transition = process.linearise(state, Interval(duration, bench.unknown()))
            state, covariance = transition.after, transition.F @ covariance @ transition.F.T + transition.Q
        rows = process.jacobian(Quantity.OFFTAKE, state).toarray()[bench.network.has_load]
        return np.asarray(np.sqrt(np.einsum("ij,jk,ik->i", rows, covariance, rows)))

    whole, parts = load_std([1200.0]), load_std([60.0, 600.0, 240.0, 300.0])
    expect_close(
        parts, whole, 0.25 * whole + 1e-9, "The deviation that the loads gain in four steps, not one"
    )


def jacobians_match_differences(bench: Bench) -> None:
    """`jacobian` is the derivative of `evaluate`."""
    process = bench.process()
    state = _moving_state(bench, process)
    scale = state_scale(bench, process)
    for quantity in Quantity:
        jacobian = process.jacobian(quantity, state)
        evaluate = partial(process.evaluate, quantity)
        expect_derivative(evaluate, jacobian.__matmul__, state, scale, f"The Jacobian of {quantity}")


def linearisation_matches_differences(bench: Bench) -> None:
    """`linearise` gives `step` and its derivatives by the state and by the noise."""
    process = bench.process()
    state, noise, interval = _moving_state(bench, process), _noise(process), Interval(_STEP, bench.unknown())
    transition = process.linearise(state, interval, noise)
    expect_same(transition.after, process.step(state, interval, noise), "`after`, against `step`")
    by_state, by_noise = (
        partial(process.step, interval=interval, noise=noise),
        partial(process.step, state, interval),
    )
    expect_derivative(by_state, transition.propagate, state, state_scale(bench, process), "∂step/∂state")
    expect_derivative(
        by_noise, partial(transition.propagate, None), noise, np.ones(len(noise)), "∂step/∂noise"
    )


def initial_linearisation_matches_differences(bench: Bench) -> None:
    """`linearise_initial` gives `initial_state` and its derivative by the noise."""
    process = bench.process()
    noise, start = _noise(process), partial(process.initial_state, bench.unknown())
    initial = process.linearise_initial(bench.unknown(), noise)
    expect_same(initial.after, start(noise), "`after`, against `initial_state`")
    expect_derivative(start, partial(initial.propagate, None), noise, np.ones(len(noise)), "∂start/∂noise")


def solves_agree_with_the_matrices(bench: Bench) -> None:
    """A transition's `solve` and `solve_transposed` invert its 𝒜 and 𝒜ᵀ."""
    process = bench.process()
    step = process.linearise(_moving_state(bench, process), Interval(_STEP, bench.unknown()))
    for transition in (process.linearise_initial(bench.unknown()), step):
        right = np.random.default_rng(0).standard_normal((transition.B.shape[0], 2))
        for matrix, solve in (
            (transition.A, transition.solve),
            (transition.A.T, transition.solve_transposed),
        ):
            solution = solve(right.copy())
            # Eliminating the flow of a link without loss costs digits; a wrong solve is off in the first.
            tolerance = 1e-4 * (1 + np.abs(matrix.toarray()) @ np.abs(solution))
            expect_close(matrix @ solution, right, tolerance, f"The matrix times `{solve.__name__}`")


def response_matches_the_steady_state(bench: Bench) -> None:
    """`response`, if there is one, tells where the pressures settle when the loads change."""
    process, boundary = bench.process(), bench.loaded(0.9)
    state = process.initial_state(boundary)
    if (response := process.response(state, process.jacobian(Quantity.PRESSURE, state))) is None:
        return

    def settled(offtake: Vector) -> Vector:
        return process.evaluate(Quantity.PRESSURE, process.initial_state(replace(boundary, offtake=offtake)))

    scale = np.where(bench.network.has_load, bench.network.typical_load, 0.0)
    expect_derivative(settled, response.offtake.__matmul__, boundary.offtake, scale, "`response.offtake`")


def no_noise_means_zeros(bench: Bench) -> None:
    """A noise of None is the same as one of zeros."""
    process, interval = bench.process(), Interval(_STEP, bench.unknown())
    zeros, state = np.zeros(len(process.disturbances)), process.initial_state(bench.unknown())
    expect_same(state, process.initial_state(bench.unknown(), zeros), "The start without noise")
    expect_same(process.step(state, interval), process.step(state, interval, zeros), "A step without noise")


def is_repeatable(bench: Bench) -> None:
    """A step depends on its arguments alone: not on chance, nor on the calls before it."""
    process, interval = bench.process(), Interval(_STEP, bench.unknown())
    state = _moving_state(bench, process)
    first = process.step(state.copy(), interval, _noise(process)).copy()
    process.step(process.initial_state(bench.loaded(0.5)), Interval(60.0, bench.loaded(0.7)))
    for model, which in ((process, "later"), (bench.process(), "on a new model")):
        expect_same(model.step(state.copy(), interval, _noise(process)), first, f"The same step, {which}")


def leaves_inputs_unchanged(bench: Bench) -> None:
    """No method changes its state, boundary or noise."""
    process = bench.process()
    state, noise = _moving_state(bench, process), _noise(process)
    for interval in (Interval(_STEP, bench.unknown()), Interval(_STEP, bench.loaded(0.9))):
        with unchanged("An argument", state, interval, noise):
            process.initial_state(interval.boundary, noise)
            process.linearise_initial(interval.boundary, noise)
            process.step(state, interval, noise)
            process.linearise(state, interval, noise)
            for quantity in Quantity:
                process.evaluate(quantity, state)
                process.jacobian(quantity, state)


def state_scale(bench: Bench, process: ProcessModel) -> Vector:
    """Return by how much each state may plausibly change, without knowing what it is."""
    initial = process.linearise_initial(bench.unknown())
    return np.asarray(np.linalg.norm(initial.N, axis=1) + 1e-3 * np.abs(initial.after))


def _noise(process: ProcessModel) -> Vector:
    return np.random.default_rng(1).uniform(-0.5, 0.5, len(process.disturbances))


def _moving_state(bench: Bench, process: ProcessModel) -> Vector:
    """Return a state that is neither nominal nor steady, since either could hide a wrong term."""
    start = process.initial_state(bench.unknown(), -_noise(process))
    return process.step(start, Interval(120.0, bench.loaded(0.8)), _noise(process))


CHECKS = (
    gives_every_quantity,
    obeys_the_boundary,
    balances_every_node,
    conserves_mass,
    takes_uneven_steps,
    jacobians_match_differences,
    linearisation_matches_differences,
    initial_linearisation_matches_differences,
    solves_agree_with_the_matrices,
    response_matches_the_steady_state,
    no_noise_means_zeros,
    is_repeatable,
    leaves_inputs_unchanged,
)
