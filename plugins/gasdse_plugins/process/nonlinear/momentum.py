"""The equation of each edge: the balance of forces in a pipe, or the law of a device."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from gasdse_framework.interfaces import Indices, Mask, Matrix, Vector, compiled
from gasdse_framework.network import GRAVITY, Compressor, FlowRegulator, PressureRegulator, Pump
from gasdse_plugins.process.nonlinear.friction import Law
from gasdse_plugins.process.nonlinear.mesh import Mesh
from gasdse_plugins.process.nonlinear.trapped import Trapped

# m|m| is rounded off below this speed in m/s, or this Reynolds number, so that zero flow is a regular point.
_CREEPING_SPEED = 3e-4
_CREEPING_REYNOLDS = 12.0
# Every device loses this share of the pressure at full throughput. So lossless ones in parallel share their
# flow, and each flow can be eliminated from the linear systems.
_RESIDUAL_LOSS = 1e-8
# A shut check valve passes the throughput divided by this, if the network's whole pressure stands against it.
_CHECK_VALVE = 1e4
# A resistor's fixed loss changes sign across this share of the throughput.
_REVERSAL = 1e-4


@dataclass(frozen=True, eq=False)
class Controls:
    """What is imposed on each edge.

    Attributes:
        setting: Its ratio or setpoint.
        friction: The factor on its friction.
        shut: It passes nothing.
        bypassed: It is a device that acts as a plain link.
        trapped: In the initial state, the pressures behind closed valves.
    """

    setting: Vector
    friction: Vector
    shut: Mask
    bypassed: Mask
    trapped: Trapped | None = None


class Forces(NamedTuple):
    """The `imbalance` of each edge in Pa, which is zero in steady flow, and its derivatives."""

    imbalance: Vector
    by_start: Vector
    by_sensed: Vector
    by_flow: Vector
    by_setting: Vector
    by_log_friction: Vector


class _Links(NamedTuple):
    """What the balance of forces needs to know of each edge. A `fixed_factor` of NaN leaves λ to the law."""

    start: Indices
    sensed: Indices
    half_fall: Vector
    gas_term: Vector
    slenderness: Vector
    fixed_factor: Vector
    fittings: Vector
    residual_loss: Vector
    fixed_loss: Vector
    reversal: float
    z_coefficients: Vector


class _Devices(NamedTuple):
    """The edges with laws of their own. `checked` is for every edge, the next two for each regulator."""

    compressors: Indices
    regulators: Indices
    flow_regulators: Indices
    checked: Mask
    saturates: Mask
    throttles: Mask
    stiffness: float


class Momentum:
    """Evaluates p₂ − p₁ − lift − ρ g (h₁ − h₂) + (λ L / D + ζ) R T Z m|m| / (A² (p₁ + p₂)) on every edge.

    Attributes:
        sensed: The point whose pressure is p₂: the edge's end, or the node that a regulator holds.
        inertia: L / A, which turns the rate of change of flow into Pa.
        stiffness: The network's pressure over its throughput, which turns kg/s into Pa.
        one_way: The edges that reverse flow bypasses.
        regulators: The edges of the pressure regulators.
        kinked: The edges with a fixed loss, which changes sign abruptly at zero flow.
    """

    def __init__(self, mesh: Mesh, *, ideal: bool = True) -> None:
        """An `ideal` regulator holds its setpoint whatever that takes; a real one can only throttle."""
        self._mesh = mesh
        network, gas = mesh.network, mesh.network.gas
        top_pressure = float(np.nanmax(network.nominal_pressure))
        self.stiffness = top_pressure / network.throughput
        self.inertia = mesh.length / mesh.area

        compressors, self._pumps = mesh.edges_of(Compressor), mesh.edges_of(Pump)
        self.regulators = mesh.edges_of(PressureRegulator)
        checked = mesh.attribute("check_valve", 0.0) > 0
        self.one_way = np.append(compressors[~checked[compressors]], self._pumps)
        saturates = mesh.attribute("saturates", 0.0)[self.regulators] > 0
        self.sensed = mesh.end.copy()
        for branch, edge in zip(network.branches, mesh.first_edge, strict=True):
            if isinstance(branch, PressureRegulator) and branch.controlled_node is not None:
                self.sensed[edge] = network.node_index(branch.controlled_node)
        throttles = ~saturates & (self.sensed == mesh.end)[self.regulators] & (not ideal)
        self._devices = _Devices(
            compressors,
            self.regulators,
            mesh.edges_of(FlowRegulator),
            checked,
            saturates,
            throttles,
            self.stiffness,
        )
        curves = [branch.curve for branch in network.branches if isinstance(branch, Pump)]
        self._curves = np.zeros((max(map(len, curves), default=1), len(curves)))
        for column, curve in enumerate(curves):
            self._curves[: len(curve), column] = curve

        temperature = (mesh.temperature[mesh.start] + mesh.temperature[mesh.end]) / 2
        self._links = _Links(
            mesh.start,
            self.sensed,
            half_fall=GRAVITY * (mesh.height[mesh.start] - mesh.height[self.sensed]) / 2,
            gas_term=gas.gas_constant * temperature / mesh.area**2,
            slenderness=mesh.length / mesh.diameter,
            fixed_factor=np.where(mesh.length > 0, mesh.attribute("friction_factor", np.nan), 0.0),
            fittings=mesh.attribute("loss_coefficient", 0.0) * mesh.share,
            residual_loss=_RESIDUAL_LOSS * self.stiffness * (mesh.length == 0),
            fixed_loss=mesh.attribute("pressure_loss", 0.0),
            reversal=_REVERSAL * network.throughput,
            z_coefficients=mesh.z_coefficients,
        )
        self.kinked = np.flatnonzero(self._links.fixed_loss)
        self._needs_law = bool(np.isnan(self._links.fixed_factor).any())
        self._law = Law(network.friction_law, mesh.attribute("roughness", 0.0) / mesh.diameter)
        self._reynolds_per_flow = mesh.diameter / (gas.viscosity * mesh.area)
        self.flow_per_speed = gas.density(top_pressure, temperature) * mesh.area
        creeping_flow = np.maximum(
            _CREEPING_SPEED * self.flow_per_speed, _CREEPING_REYNOLDS / self._reynolds_per_flow
        )
        self._creeping_squared = creeping_flow**2

    def forces(
        self, pressure: Vector, density: tuple[Vector, Vector], flow: Vector, controls: Controls
    ) -> Forces:
        """Return the imbalance of every edge. `density` is what the mesh gives for the points' `pressure`."""
        magnitude = np.sqrt(flow * flow + self._creeping_squared)
        # The law is never read if every edge has a factor of its own.
        law = self._law.at(magnitude * self._reynolds_per_flow) if self._needs_law else (flow, flow)
        # One array passes in and out of compiled code many times faster than a tuple of six.
        rows = _balance(self._links, pressure, flow, magnitude, controls.friction, *density, *law)
        modes = controls.setting, controls.bypassed, controls.shut
        _control(rows, self._devices, self._mesh.start, self.sensed, pressure, flow, *modes)
        forces = Forces._make(rows)
        if len(self._pumps):
            self._pump(forces, flow, *density, controls)
        if trapped := controls.trapped:
            rise, by_outside = trapped.rise(pressure)
            forces.imbalance[trapped.edges] -= rise
            forces.by_start[trapped.edges] -= by_outside * (trapped.inward > 0)
            forces.by_sensed[trapped.edges] -= by_outside * (trapped.inward < 0)
        return forces

    def _pump(self, forces: Forces, flow: Vector, density: Vector, slope: Vector, controls: Controls) -> None:
        edges, inlet = self._pumps, self._mesh.start[self._pumps]
        volume_flow = flow[edges] / density[inlet]
        lift = polynomial.polyval(volume_flow, self._curves, tensor=False)
        lifting = (lift > 0) & ~controls.bypassed[edges]
        lift_slope = lifting * polynomial.polyval(volume_flow, polynomial.polyder(self._curves), tensor=False)
        forces.imbalance[edges] -= lifting * lift
        forces.by_flow[edges] -= lift_slope / density[inlet]
        forces.by_start[edges] += lift_slope * volume_flow * slope[inlet] / density[inlet]


@compiled
def _named(rows: Matrix) -> Forces:
    return Forces(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5])


@compiled
def _balance(
    links: _Links,
    pressure: Vector,
    flow: Vector,
    magnitude: Vector,
    friction: Vector,
    density: Vector,
    density_slope: Vector,
    law_factor: Vector,
    law_slope: Vector,
) -> Matrix:
    """Return the forces as if every edge were a plain link. `magnitude` is |m|, rounded off."""
    rows = np.empty((6, len(flow)))
    forces = _named(rows)
    for edge in range(len(flow)):
        start, sensed = np.uintp(links.start[edge]), np.uintp(links.sensed[edge])
        m, size = flow[edge], magnitude[edge]
        factor, factor_slope = links.fixed_factor[edge], 0.0
        if np.isnan(factor):
            factor, factor_slope = law_factor[edge], law_slope[edge]
        pressure_sum, wall = pressure[start] + pressure[sensed], friction[edge] * links.slenderness[edge]
        mean, z, z_slope = pressure_sum / 2, 0.0, 0.0
        for power in range(len(links.z_coefficients) - 1, -1, -1):
            z, z_slope = z * mean + links.z_coefficients[power], z_slope * mean + z
        dynamic = links.gas_term[edge] * z / pressure_sum
        resistance = wall * factor + links.fittings[edge]
        loss = resistance * dynamic * m * size
        by_pressure = loss * (z_slope / (2 * z) - 1 / pressure_sum)
        by_flow = dynamic * (resistance * size + (resistance + wall * factor_slope) * m**2 / size)

        loss += links.residual_loss[edge] * m
        by_flow += links.residual_loss[edge]
        if links.fixed_loss[edge]:
            rounded = np.sqrt(m**2 + links.reversal**2)
            loss += links.fixed_loss[edge] * m / rounded
            by_flow += links.fixed_loss[edge] * links.reversal**2 / rounded**3

        half_fall = links.half_fall[edge]
        weight = half_fall * (density[start] + density[sensed])
        forces.imbalance[edge] = pressure[sensed] - pressure[start] - weight + loss
        forces.by_start[edge] = by_pressure - 1 - half_fall * density_slope[start]
        forces.by_sensed[edge] = by_pressure + 1 - half_fall * density_slope[sensed]
        forces.by_flow[edge], forces.by_setting[edge] = by_flow, 0.0
        forces.by_log_friction[edge] = wall * factor * dynamic * m * size
    return rows


@compiled
def _control(
    rows: Matrix,
    devices: _Devices,
    start: Indices,
    sensed: Indices,
    pressure: Vector,
    flow: Vector,
    setting: Vector,
    bypassed: Mask,
    shut: Mask,
) -> None:
    """Put the laws of compressors, regulators and shut edges in place of a plain link's."""
    forces, stiffness = _named(rows), devices.stiffness
    for edge in devices.compressors:
        if not bypassed[edge]:
            _compress(forces, edge, pressure[start[edge]], setting[edge])
            if devices.checked[edge]:
                _block_reverse(forces, edge, flow[edge], stiffness)
    for number, edge in enumerate(devices.regulators):
        if not bypassed[edge]:
            yields = devices.saturates[number] or devices.throttles[number]
            if not (yields and pressure[start[edge]] < setting[edge]):
                _regulate(forces, edge, pressure[sensed[edge]] - setting[edge], flow[edge], stiffness)
            if devices.throttles[number]:
                _block_reverse(forces, edge, flow[edge], stiffness)
    for edge in devices.flow_regulators:
        if not bypassed[edge]:
            _fix_flow(forces, edge, flow[edge] - setting[edge], stiffness, -stiffness)
    for edge in range(len(flow)):
        if shut[edge]:
            _fix_flow(forces, edge, flow[edge], stiffness, 0.0)


@compiled
def _compress(forces: Forces, edge: int, inlet: float, ratio: float) -> None:
    forces.imbalance[edge] -= (ratio - 1) * inlet
    forces.by_start[edge] -= ratio - 1
    forces.by_setting[edge] = -inlet


@compiled
def _regulate(forces: Forces, edge: int, excess: float, flow: float, stiffness: float) -> None:
    droop = _RESIDUAL_LOSS * stiffness
    forces.imbalance[edge] = excess + droop * flow
    forces.by_start[edge], forces.by_sensed[edge] = 0.0, 1.0
    forces.by_flow[edge], forces.by_setting[edge] = droop, -1.0


@compiled
def _block_reverse(forces: Forces, edge: int, flow: float, stiffness: float) -> None:
    if flow < 0:
        forces.imbalance[edge] += _CHECK_VALVE * stiffness * flow
        forces.by_flow[edge] += _CHECK_VALVE * stiffness


@compiled
def _fix_flow(forces: Forces, edge: int, excess: float, stiffness: float, by_setting: float) -> None:
    forces.imbalance[edge] = stiffness * excess
    forces.by_start[edge] = forces.by_sensed[edge] = 0.0
    forces.by_flow[edge], forces.by_setting[edge] = stiffness, by_setting
