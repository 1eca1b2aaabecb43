"""The `nonlinear` process model, which joins the drivers, the equations and the time scheme."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from pydantic import PositiveFloat
from scipy.sparse import hstack

from gasdse_framework.interfaces import (
    Boundary,
    Indices,
    Interval,
    Leak,
    Mask,
    Matrix,
    ProcessModel,
    Quantity,
    Response,
    Sparse,
    Transition,
    Vector,
)
from gasdse_framework.network import Network
from gasdse_plugins.process.drivers import DriverOptions, Drivers, Motion, Progress
from gasdse_plugins.process.nonlinear.bypass import Ratios, reversed_devices, standing_open
from gasdse_plugins.process.nonlinear.coupling import Coupling
from gasdse_plugins.process.nonlinear.equations import (
    PRESSURE_TOLERANCE,
    Conditions,
    Equations,
    Inertia,
    Solution,
    delivered,
)
from gasdse_plugins.process.nonlinear.mesh import Mesh
from gasdse_plugins.process.nonlinear.packing import Packing
from gasdse_plugins.process.nonlinear.quantities import Quantities
from gasdse_plugins.process.nonlinear.scheme import GAMMA, KAPPA, Stage, SteadyTransition, StepTransition
from gasdse_plugins.process.nonlinear.standing import StandingOptions, standing_errors
from gasdse_plugins.process.nonlinear.steady import steady_state
from gasdse_plugins.sparse import assemble, copied

# The inner stage hands on what it stores as Newton's last step balanced it, so its error costs no gas.
_INNER_TOLERANCE = 30 * PRESSURE_TOLERANCE


class _Solved(NamedTuple):
    """One stage of a step.

    Attributes:
        solution: The gas at its end.
        inertia: Its time derivative.
        by_pressure: The logarithmic derivative of that by the pressures before.
        before: What is stored at the start of the step, and its slope.
    """

    solution: Solution
    inertia: Inertia
    by_pressure: Vector
    before: tuple[Vector, Vector]


class NonlinearOptions(StandingOptions, DriverOptions):
    """The options of `nonlinear`."""

    segment_length: PositiveFloat = 5000.0
    """Pipes are cut into pieces no longer than this, in m."""
    packing_spread: PositiveFloat = 0.005
    """How fast a region may be filling or emptying at the first scan, as a share of its gas per hour."""
    bypass: Literal["flow", "nominal"] = "flow"
    """Whether any reverse `flow` bypasses a compressor with a given ratio, or only a `nominal` one."""


class Nonlinear(ProcessModel):
    """Isothermal transient flow with quadratic friction, real gas, gravity and every kind of device.

    The state is the drivers, then the pressures, the held nodes' offtakes and the flows on the mesh.
    """

    name = "nonlinear"
    options: NonlinearOptions

    def setup(self, network: Network) -> None:
        super().setup(network)
        factors, mesh = standing_errors(network, self.options), Mesh(network, self.options.segment_length)
        self._equations = Equations(mesh, np.flatnonzero(network.is_held), ideal=not self.estimating)
        self._packing = Packing(self._equations, self.options.packing_spread)
        self._drivers = Drivers(network, self.options, factors, self._packing.disturbances)
        self._coupling = Coupling(self._equations, self._drivers, drains=self.estimating)
        self._ratios = Ratios(self._equations, self._drivers)
        self._quantities: Quantities | None = None
        self._last_forcing: tuple[tuple[int, tuple[Leak, ...]], Sparse] | None = None
        self.disturbances = self._drivers.disturbances
        self.parameters = tuple(
            ":".join(filter(None, (f.disturbance.kind, f.disturbance.element))) for f in factors
        )

    def initial_state(self, boundary: Boundary, noise: Vector | None = None) -> Vector:
        return self.linearise_initial(boundary, noise).after

    def linearise_initial(self, boundary: Boundary, noise: Vector | None = None) -> Transition:
        equations, motion = self._equations, self._start(boundary, noise)
        topology = self._coupling.topology(motion.after)
        conditions = self._steady_conditions(motion.after, boundary.leaks)
        trapped = self._coupling.trapped(topology, noise)
        conditions = replace(conditions, controls=replace(conditions.controls, trapped=trapped))
        packing = self._packing.inertia(noise, topology.supplied)
        solution = steady_state(equations, conditions, self._lifting(motion), packing)
        by_drivers = self._coupling.derivative(solution.jacobian.forces, topology.supplied)
        start = SteadyTransition(np.append(motion.after, solution.gas), motion, solution.jacobian, by_drivers)
        pressure, first, shape = solution.gas[equations.pressures], self._drivers.size, start.G.shape
        start.G = start.G + trapped.by_noise(pressure, first + equations.flows.start, shape)
        start.G = start.G + self._packing.by_noise(pressure, topology.supplied, first, shape)
        return start

    def step(self, state: Vector, interval: Interval, noise: Vector | None = None) -> Vector:
        state = self._checked(state)
        motion = self._drivers.step(state, interval, noise)
        return np.append(
            motion.after,
            self._advance(state, interval, motion, self._progress(motion, noise))[1].solution.gas,
        )

    def linearise(self, state: Vector, interval: Interval, noise: Vector | None = None) -> Transition:
        state = self._checked(state)
        equations, motion = self._equations, self._drivers.step(state, interval, noise)
        served = self._coupling.topology(motion.after).served
        progress = self._progress(motion, noise)
        solved = self._advance(state, interval, motion, progress)
        pressure, stages = state[self._drivers.size :][equations.pressures], []
        for stage, share in zip(solved, (1, 1 - KAPPA), strict=True):
            solution, inertia, by_pressure, (_, slope_before) = stage
            gathering = (inertia.weight * (solution.stored - inertia.reference))[equations.pressures]
            given, draining = served.astype(float), solution.conditions.draining
            if len(draining):
                wanted = solution.conditions.withdrawal[draining]
                given[draining] = delivered(equations.mesh, draining, solution.gas[draining], wanted)[0]
            by_drivers = self._coupling.derivative(solution.jacobian.forces, given, (gathering, pressure))
            by_before = -share * inertia.weight * slope_before
            by_before[equations.pressures] += gathering * by_pressure
            stages.append(Stage(solution.jacobian, by_drivers, by_before))
        first, second = solved
        start, inner, weight = first.before[0], first.solution, second.inertia.weight
        return StepTransition(
            state,
            np.concatenate([motion.after, second.solution.gas]),
            motion,
            *stages,
            progress=progress,
            carried=KAPPA * weight * inner.slope,
            bend=weight * (second.solution.stored - start - (inner.stored - start) / GAMMA),
        )

    def evaluate(self, quantity: Quantity, state: Vector) -> Vector:
        return self._quantities_in(state).evaluate(quantity, state)

    def jacobian(self, quantity: Quantity, state: Vector) -> Sparse:
        return self._quantities_in(state).jacobian(quantity, state)

    def response(self, state: Vector, rows: Sparse) -> Response:
        equations, drivers, mesh = self._equations, self._drivers, self._equations.mesh
        gas, nodes = self._checked(state)[drivers.size :], len(self.network.nodes)
        conditions = self._steady_conditions(state, ())
        conditions.controls.bypassed[standing_open(equations, gas, conditions.controls.setting)] = True
        jacobian = equations.linearise(gas, conditions, None)[1]
        supplied = self._coupling.topology(state).supplied
        by_gas = rows[:, drivers.size + np.arange(equations.size)].T.toarray()
        # A part that is cut off keeps its gas, whatever happens outside.
        by_gas[equations.pressures] *= supplied[:, None]
        by_residual = -jacobian.solve(by_gas, transposed=True)
        moved, moving, slopes = self._coupling.derivative(jacobian.forces, supplied)
        by_drivers = assemble([(moving, moved, slopes)], (drivers.size, equations.size)) @ by_residual
        by_drivers += rows[:, : drivers.size].T.toarray()

        def placed(count: int, elements: Indices, states: Indices) -> Matrix:
            result = np.zeros((count, rows.shape[0]))
            result[elements] = by_drivers[states]
            return result.T

        by_friction = by_residual[equations.flows] * jacobian.forces.by_log_friction[:, None]
        return Response(
            withdrawal=by_residual[:nodes].T * supplied[:nodes],
            offtake=placed(nodes, drivers.load_nodes, drivers.loads),
            pressure=placed(nodes, drivers.held_nodes, drivers.pressures),
            setting=placed(len(self.network.branches), drivers.set_branches, drivers.settings),
            friction=np.asarray(mesh.membership @ by_friction).T,
        )

    def leak_forcing(self, transition: Transition, interval: Interval, places: Sequence[Leak]) -> Sparse:
        # An estimator asks for the same places in every scan.
        key = transition.B.shape[0], tuple(places)
        if (last := self._last_forcing) is None or last[0] != key:
            points, shares = self._equations.mesh.around(places)
            last = self._last_forcing = key, self._forcing(transition, points, -shares)
        return copied(last[1])

    def valve_forcing(self, transition: Transition, valves: Indices) -> Sparse:
        rows = self._equations.flows.start + self._equations.mesh.first_edge[valves, None]
        return self._forcing(transition, rows, np.ones(rows.shape))

    def initial_forcing(
        self,
        transition: Transition,
        boundary: Boundary,
        noise: Vector,
        places: Sequence[Leak],
        valves: Indices,
    ) -> Sparse:
        points, shares = self._equations.mesh.around(places)
        return hstack(
            [self._forcing(transition, points, -shares), self.valve_forcing(transition, valves)], "csr"
        )

    def _checked(self, state: Vector) -> Vector:
        """Return `state` as the compiled loops need it, which check no index."""
        if np.shape(state) != (size := self._drivers.size + self._equations.size,):
            raise ValueError(f"A state of this model has the shape ({size},), not {np.shape(state)}.")
        return np.ascontiguousarray(state, float)

    def _forcing(self, transition: Transition, equations: Indices, values: Matrix) -> Sparse:
        """Return a column for each row of `equations`, which puts `values` on these in every stage."""
        rows, columns = self._drivers.size + equations.ravel(), np.arange(len(values)).repeat(values.shape[1])
        shifts = range(0, transition.B.shape[0] - self._drivers.size, self._equations.size)
        stages = [(rows + shift, columns, values.ravel()) for shift in shifts]
        return assemble(stages, (transition.B.shape[0], len(values)))

    def _start(self, boundary: Boundary, noise: Vector | None) -> Motion:
        """Return the first drivers, with a ratio near 1 where the nominal flow bypasses a compressor."""
        motion, nominal = (self._drivers.start(boundary, each) for each in (noise, None))
        if not (estimated := self._ratios.estimated(nominal)).any():
            return motion
        gas = steady_state(self._equations, self._steady_conditions(nominal.after, boundary.leaks)).gas
        return self._ratios.idled(motion, nominal, estimated & reversed_devices(self._equations, gas))

    def _lifting(self, motion: Motion) -> Mask:
        """Return the edges of the compressors that keep their ratio whichever way the gas flows."""
        estimated = self._ratios.estimated(motion)
        return estimated | self._running if self.options.bypass == "nominal" else estimated

    @cached_property
    def _running(self) -> Mask:
        nominal = Boundary.nominal(self.network)
        # Loads that any network carries, in their nominal proportions.
        motion = self._drivers.start(replace(nominal, offtake=nominal.offtake / 10), None)
        gas = steady_state(self._equations, self._steady_conditions(motion.after, ())).gas
        return self._ratios.edges & ~reversed_devices(self._equations, gas)

    def _progress(self, motion: Motion, noise: Vector | None) -> Progress:
        """A load that is cut off changes at once, as when the valve closes because its consumer stops."""
        progress, drivers = self._drivers.progress(motion, GAMMA, noise), self._drivers
        if np.count_nonzero(draining := self._coupling.topology(motion.after).draining):
            progress.share[drivers.loads[draining[drivers.load_nodes]]] += 1 - GAMMA
        return progress

    def _advance(
        self, state: Vector, interval: Interval, motion: Motion, progress: Progress
    ) -> tuple[_Solved, _Solved]:
        """Solve the two stages of the scheme."""
        equations, coupling = self._equations, self._coupling
        drivers, gas = state[: self._drivers.size], state[self._drivers.size :]
        # Devices keep one mode for the whole step: valves as at its end, bypasses as at its start.
        topology = coupling.topology(motion.after)
        bypassed = (reversed_devices(equations, gas) & ~self._lifting(motion)) | topology.drained
        modes = topology.supplied, topology.idle, bypassed, interval.boundary.leaks, topology.draining
        volume = equations.mesh.volume + topology.hollow
        before = equations.stored(gas, volume)

        def solve(guess: Vector, at: Vector, reference: Vector, tolerance: float) -> _Solved:
            factor, by_pressure = coupling.storage(at, gas[equations.pressures])
            inertia = Inertia(factor / (GAMMA * interval.duration), reference, volume)
            solution = equations.solve(guess, coupling.conditions(at, *modes), inertia, tolerance)
            return _Solved(solution, inertia, by_pressure, before)

        stored = before[0]
        first = solve(gas, drivers + progress.share * (motion.after - drivers), stored, _INNER_TOLERANCE)
        inner = first.solution
        guess = equations.extrapolated(gas, inner.gas, GAMMA)
        return first, solve(guess, motion.after, stored + KAPPA * (inner.stored - stored), PRESSURE_TOLERANCE)

    def _steady_conditions(self, state: Vector, leaks: Sequence[Leak]) -> Conditions:
        topology = self._coupling.topology(state)
        shut = topology.shut & ~topology.bridges
        bypassed = topology.bridges | topology.backfed
        # A district that is cut off above its regulator was last filled to the setpoint.
        regulators = self._equations.momentum.regulators
        bypassed[regulators] &= ~topology.inward[regulators]
        return self._coupling.conditions(state, topology.supplied, shut, bypassed, leaks)

    def _quantities_in(self, state: Vector) -> Quantities:
        topology, cached = self._coupling.topology(state), self._quantities
        if cached is None or cached.topology is not topology:
            cached = self._quantities = Quantities(self._equations, self._drivers, topology)
        return cached
