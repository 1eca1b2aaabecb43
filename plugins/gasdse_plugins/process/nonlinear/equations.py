"""The algebraic system that a steady state, or one stage of a time step, has to satisfy."""

import math
from dataclasses import dataclass, field

import numpy as np

from gasdse_framework.interfaces import ComputationError, Indices, Vector, compiled
from gasdse_framework.network import BAR, ambient_pressure
from gasdse_plugins.process.nonlinear.elimination import Jacobian, Pattern
from gasdse_plugins.process.nonlinear.mesh import Mesh
from gasdse_plugins.process.nonlinear.momentum import Controls, Momentum

_ITERATIONS = 60
# Newton's method squares the error, so the step after one of this size would be near rounding.
PRESSURE_TOLERANCE, _FLOW_TOLERANCE = 1e-7, 1e-4
# A stage whose change is below these shares of each pressure and flow is taken to go on evenly.
_GENTLE_PRESSURE, _GENTLE_FLOW = 0.01, 1.0
# No pressure changes by more than this share in one iteration.
_LARGEST_FALL, _LARGEST_RISE = 0.6, 3.0
_VACUUM = 10.0
# Below this gauge pressure in Pa, about what a burner needs, a load that is cut off fades.
_LEAST_DELIVERY = 1000.0


@dataclass(frozen=True, eq=False)
class Conditions:
    """What is imposed at one instant: each point's `withdrawal`, the `held` pressures, the `controls`.

    At the points that are `draining`, gas is withdrawn only for as long as there is pressure to push it out.
    """

    withdrawal: Vector
    held: Vector
    controls: Controls
    draining: Indices = field(default_factory=lambda: np.zeros(0, np.intp))


@dataclass(frozen=True, eq=False)
class Inertia:
    """The time derivative of an implicit stage, as `weight` × (stored − `reference`) for each equation.

    `volume` is each point's. It is the mesh's, except where a point needs one to keep its pressure.
    """

    weight: Vector
    reference: Vector
    volume: Vector


@dataclass(frozen=True, eq=False)
class Solution:
    """The `gas` state that solves the equations under `conditions`, and their Jacobian there.

    `stored` and its `slope` are those of Newton's last linearisation, so they balance the flows exactly.
    """

    gas: Vector
    conditions: Conditions
    jacobian: Jacobian
    stored: Vector
    slope: Vector


def delivered(mesh: Mesh, points: Indices, pressure: Vector, wanted: Vector) -> tuple[Vector, Vector]:
    """Return the share of the `wanted` withdrawal that draining points give, and its slope in pressure."""
    share = (pressure - ambient_pressure(mesh.height[points])) / _LEAST_DELIVERY
    is_short = (share < 1) & (wanted > 0)
    return np.where(is_short, share, 1.0), is_short / _LEAST_DELIVERY


class Diverged(ComputationError):
    """Newton's method found no solution."""


class Equations:
    """Mass at each point, the held pressures, and the law of each edge.

    Attributes:
        size: The length of the gas state.
        pressures: Where in it the points' pressures are.
        offtakes: Where the held nodes' offtakes are.
        flows: Where the edges' flows are.
    """

    def __init__(self, mesh: Mesh, held_nodes: Indices, *, ideal: bool = True) -> None:
        self.mesh, self.held_nodes = mesh, held_nodes
        self.momentum = Momentum(mesh, ideal=ideal)
        self._pattern = Pattern(mesh, self.momentum.sensed, held_nodes)
        self.size = self._pattern.size + mesh.edges
        self.pressures = slice(0, mesh.points)
        self.offtakes = slice(mesh.points, self._pattern.size)
        self.flows = slice(self._pattern.size, self.size)
        self._at_rest = Inertia(np.zeros(self.size), np.zeros(self.size), mesh.volume)
        self._kinked = self.flows.start + self.momentum.kinked
        self._least_flow = 1e-2 * mesh.network.throughput

    def stored(self, gas: Vector, volume: Vector) -> tuple[Vector, Vector]:
        """Return the mass or momentum that each equation conserves, and its derivative by its own unknown."""
        return _stored(gas, volume, *self.mesh.density(gas[self.pressures]), self.momentum.inertia)

    def linearise(
        self, gas: Vector, conditions: Conditions, inertia: Inertia | None
    ) -> tuple[Vector, Jacobian]:
        """Return the residual and its Jacobian. Without `inertia`, these are the steady equations."""
        return self._linearise(gas, conditions, inertia or self._at_rest)[:2]

    def extrapolated(self, start: Vector, reached: Vector, share: float) -> Vector:
        """Guess the gas at the end of a step from what it `reached` after a `share` of it."""
        change = reached - start
        fall, rise, flow_change = self._extent(change, start)
        # What follows a jump dies out instead.
        is_gentle = max(fall, rise) < _GENTLE_PRESSURE and flow_change < _GENTLE_FLOW
        return start + change / share if is_gentle else reached

    def solve(
        self,
        guess: Vector,
        conditions: Conditions,
        inertia: Inertia | None = None,
        tolerance: float = PRESSURE_TOLERANCE,
    ) -> Solution:
        """Solve by Newton's method, damped so that the pressures stay positive."""
        gas, damping, previous, kinked = guess.copy(), 1.0, np.zeros(self.size), self._kinked
        for _ in range(_ITERATIONS):
            residual, jacobian, stored, slope = self._linearise(gas, conditions, inertia or self._at_rest)
            step = -residual
            jacobian.solve_in_place(step.reshape(-1, 1))
            fall, rise, flow_step = self._extent(step, gas)
            if math.isnan(flow_step):
                break
            if max(fall, rise) < tolerance and flow_step < _FLOW_TOLERANCE:
                return Solution(gas + step, conditions, jacobian, stored + slope * step, slope)
            # A step that undoes the last one is hopping across a kink, such as a regulator's saturation.
            new, old = step[self.flows], previous[self.flows]
            damping = damping / 2 if new @ old < -0.7 * (old @ old) else min(2 * damping, 1.0)
            excess = max(fall / _LARGEST_FALL, rise / _LARGEST_RISE, 1.0)
            previous = step * min(damping, 1 / excess)
            if len(kinked):
                # A fixed loss is flat on either side of zero flow, so Newton's method would leap to and fro.
                turning = kinked[gas[kinked] * (gas + previous)[kinked] < 0]
                previous[turning] = -gas[turning]
            gas += previous
            if gas[self.pressures].min() < _VACUUM:
                break
        raise self._diverged(gas)

    def _linearise(
        self, gas: Vector, conditions: Conditions, inertia: Inertia
    ) -> tuple[Vector, Jacobian, Vector, Vector]:
        """Return what `linearise` does, then what `stored` does."""
        mesh, pressure = self.mesh, gas[self.pressures]
        density = mesh.density(pressure)
        forces = self.momentum.forces(pressure, density, gas[self.flows], conditions.controls)
        stored, slope = _stored(gas, inertia.volume, *density, self.momentum.inertia)
        residual = np.concatenate([conditions.withdrawal, conditions.held, forces.imbalance])
        _add_nodal_terms(residual, gas, mesh.start, mesh.end, self.held_nodes)
        diagonal = _add_inertia(residual, stored, slope, inertia.weight, inertia.reference)
        if len(draining := conditions.draining):
            wanted = conditions.withdrawal[draining]
            share, by_pressure = delivered(mesh, draining, pressure[draining], wanted)
            residual[draining] += (share - 1) * wanted
            diagonal[draining] += by_pressure * wanted
        jacobian = Jacobian(
            self._pattern, forces, diagonal[self.pressures], forces.by_flow + diagonal[self.flows]
        )
        return residual, jacobian, stored, slope

    def _extent(self, step: Vector, gas: Vector) -> tuple[float, float, float]:
        return _extent(step, gas, self.offtakes.start, self.flows.start, self._least_flow)

    def _diverged(self, gas: Vector) -> Diverged:
        pressure = gas[self.pressures]
        lowest = int(np.argmin(pressure))
        if pressure[lowest] < 0.2 * pressure[self.held_nodes].min():
            message = (
                f"The network cannot carry these loads: {self.mesh.describe(lowest)} is starved, and its "
                "pressure falls to nothing. Check the loads, the diameters and the supply pressure."
            )
        else:
            message = (
                "The flow equations did not converge. The lowest pressure was "
                f"{pressure[lowest] / BAR:.4g} bar, at {self.mesh.describe(lowest)}. "
                "Check for compressors or regulators that oppose each other."
            )
        return Diverged(message)


@compiled
def _stored(
    gas: Vector, volume: Vector, density: Vector, density_slope: Vector, inertia: Vector
) -> tuple[Vector, Vector]:
    stored, slope, flows = np.zeros(len(gas)), np.zeros(len(gas)), len(gas) - len(inertia)
    for point in range(len(volume)):
        stored[point], slope[point] = volume[point] * density[point], volume[point] * density_slope[point]
    for edge in range(len(inertia)):
        at = np.uintp(flows + edge)
        stored[at], slope[at] = inertia[edge] * gas[at], inertia[edge]
    return stored, slope


@compiled
def _add_nodal_terms(residual: Vector, gas: Vector, start: Indices, end: Indices, held: Indices) -> None:
    """Turn each point's withdrawal into its net outflow, and each held pressure into the excess over it."""
    flows = len(gas) - len(start)
    for edge in range(len(start)):
        flow = gas[np.uintp(flows + edge)]
        residual[np.uintp(start[edge])] += flow
        residual[np.uintp(end[edge])] -= flow
    for number, node in enumerate(held):
        offtake = flows - len(held) + number
        residual[node] += gas[offtake]
        residual[offtake] = gas[node] - residual[offtake]


@compiled
def _add_inertia(
    residual: Vector, stored: Vector, slope: Vector, weight: Vector, reference: Vector
) -> Vector:
    """Add the time derivative to `residual`, and return its slope."""
    diagonal = np.empty(len(residual))
    for at in range(len(residual)):
        residual[at] += weight[at] * (stored[at] - reference[at])
        diagonal[at] = weight[at] * slope[at]
    return diagonal


@compiled
def _extent(
    step: Vector, gas: Vector, points: int, flows: int, least_flow: float
) -> tuple[float, float, float]:
    """Return the largest relative fall and rise of a pressure and change of a flow, or NaNs."""
    fall = rise = change = 0.0
    for at in range(len(step)):
        if not np.isfinite(step[at]):
            return np.nan, np.nan, np.nan
        if at < points:
            fall, rise = max(fall, -step[at] / gas[at]), max(rise, step[at] / gas[at])
        elif at >= flows:
            change = max(change, abs(step[at]) / (abs(gas[at]) + least_flow))
    return fall, rise, change
