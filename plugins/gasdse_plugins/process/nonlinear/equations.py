"""The algebraic system that a steady state, or one stage of a time step, has to satisfy."""

from dataclasses import dataclass, field

import numpy as np

from gasdse_framework.interfaces import ComputationError, Indices, Vector, compiled
from gasdse_framework.network import BAR, ambient_pressure
from gasdse_plugins.process.nonlinear.elimination import Jacobian, Pattern
from gasdse_plugins.process.nonlinear.mesh import Mesh
from gasdse_plugins.process.nonlinear.momentum import Controls, Momentum

_ITERATIONS = 60
# Newton's method squares the error, so the step after one of this size would be near rounding.
_PRESSURE_TOLERANCE, _FLOW_TOLERANCE = 1e-7, 1e-4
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
    """The `gas` state that solves the equations under `conditions`, and their Jacobian there."""

    gas: Vector
    conditions: Conditions
    jacobian: Jacobian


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

    def stored(self, gas: Vector, volume: Vector) -> tuple[Vector, Vector]:
        """Return the mass or momentum that each equation conserves, and its derivative by its own unknown."""
        return _stored(gas, volume, *self.mesh.density(gas[self.pressures]), self.momentum.inertia)

    def linearise(
        self, gas: Vector, conditions: Conditions, inertia: Inertia | None
    ) -> tuple[Vector, Jacobian]:
        """Return the residual and its Jacobian. Without `inertia`, these are the steady equations."""
        pressure, flow = gas[self.pressures], gas[self.flows]
        forces = self.momentum.forces(pressure, flow, conditions.controls)
        residual = np.concatenate([conditions.withdrawal, conditions.held, forces.imbalance])
        _add_nodal_terms(residual, gas, self.mesh.start, self.mesh.end, self.held_nodes)
        if inertia is None:
            slope = np.zeros(self.size)
        else:
            stored, slope = self.stored(gas, inertia.volume)
            residual += inertia.weight * (stored - inertia.reference)
            slope *= inertia.weight
        if len(draining := conditions.draining):
            wanted = conditions.withdrawal[draining]
            share, by_pressure = delivered(self.mesh, draining, pressure[draining], wanted)
            residual[draining] += (share - 1) * wanted
            slope[draining] += by_pressure * wanted
        return residual, Jacobian(
            self._pattern, forces, slope[self.pressures], forces.by_flow + slope[self.flows]
        )

    def solve(self, guess: Vector, conditions: Conditions, inertia: Inertia | None = None) -> Solution:
        """Solve by Newton's method, damped so that the pressures stay positive."""
        gas, damping, previous = guess.copy(), 1.0, np.zeros(self.size)
        least_flow = 1e-2 * self.mesh.network.throughput
        kinked = self.flows.start + self.momentum.kinked
        for _ in range(_ITERATIONS):
            residual, jacobian = self.linearise(gas, conditions, inertia)
            step = -residual
            jacobian.solve_in_place(step.reshape(-1, 1))
            fall, rise, flow_step = _extent(step, gas, self.offtakes.start, self.flows.start, least_flow)
            if np.isnan(flow_step):
                break
            if max(fall, rise) < _PRESSURE_TOLERANCE and flow_step < _FLOW_TOLERANCE:
                return Solution(gas + step, conditions, jacobian)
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
        stored[flows + edge], slope[flows + edge] = inertia[edge] * gas[flows + edge], inertia[edge]
    return stored, slope


@compiled
def _add_nodal_terms(residual: Vector, gas: Vector, start: Indices, end: Indices, held: Indices) -> None:
    """Turn each point's withdrawal into its net outflow, and each held pressure into the excess over it."""
    flows = len(gas) - len(start)
    for edge in range(len(start)):
        residual[start[edge]] += gas[flows + edge]
        residual[end[edge]] -= gas[flows + edge]
    for number, node in enumerate(held):
        offtake = flows - len(held) + number
        residual[node] += gas[offtake]
        residual[offtake] = gas[node] - residual[offtake]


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
