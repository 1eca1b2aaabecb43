"""The equation of each edge: the balance of forces in a pipe, or the law of a device."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from gasdse_framework.interfaces import Indices, Mask, Vector, compiled
from gasdse_framework.network import GRAVITY, Compressor, FlowRegulator, PressureRegulator, Pump
from gasdse_plugins.process.nonlinear.friction import LAWS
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

        self._compressors, self._pumps = mesh.edges_of(Compressor), mesh.edges_of(Pump)
        self.regulators = mesh.edges_of(PressureRegulator)
        self._is_flow_regulator = np.isin(np.arange(mesh.edges), mesh.edges_of(FlowRegulator))
        self._checked = mesh.attribute("check_valve", 0.0) > 0
        self.one_way = np.append(self._compressors[~self._checked[self._compressors]], self._pumps)
        self._saturates = mesh.attribute("saturates", 0.0)[self.regulators] > 0
        self.sensed = mesh.end.copy()
        for branch, edge in zip(network.branches, mesh.first_edge, strict=True):
            if isinstance(branch, PressureRegulator) and branch.controlled_node is not None:
                self.sensed[edge] = network.node_index(branch.controlled_node)
        self._throttles = ~self._saturates & (self.sensed == mesh.end)[self.regulators] & (not ideal)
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
        )
        self.kinked = np.flatnonzero(self._links.fixed_loss)
        self._needs_law = bool(np.isnan(self._links.fixed_factor).any())
        self._roughness = mesh.attribute("roughness", 0.0) / mesh.diameter
        self._reynolds_per_flow = mesh.diameter / (gas.viscosity * mesh.area)
        self.flow_per_speed = gas.density(top_pressure, temperature) * mesh.area
        creeping_flow = np.maximum(
            _CREEPING_SPEED * self.flow_per_speed, _CREEPING_REYNOLDS / self._reynolds_per_flow
        )
        self._creeping_squared = creeping_flow**2

    def forces(self, pressure: Vector, flow: Vector, controls: Controls) -> Forces:
        """Return the imbalance of every edge, for the points' pressures and the edges' flows."""
        mesh, setting, bypassed = self._mesh, controls.setting, controls.bypassed
        forces, gas = Forces(*np.zeros((6, len(flow)))), mesh.density(pressure)
        magnitude = np.sqrt(flow * flow + self._creeping_squared)
        law = flow, flow  # Never read, if every edge has a factor of its own.
        if self._needs_law:
            law = LAWS[mesh.network.friction_law](magnitude * self._reynolds_per_flow, self._roughness)
        z = mesh.compressibility((pressure[mesh.start] + pressure[self.sensed]) / 2)
        _balance(forces, self._links, pressure, flow, magnitude, controls.friction, *gas, *z, *law)
        devices = forces, self._links, pressure, flow, setting, bypassed, self.stiffness
        if len(self._compressors):
            _compress(*devices, self._compressors, self._checked)
        if len(self._pumps):
            self._pump(forces, flow, *gas, controls)
        if len(self.regulators):
            _regulate(*devices, self.regulators, self._saturates, self._throttles)
        if trapped := controls.trapped:
            rise, by_outside = trapped.rise(pressure)
            forces.imbalance[trapped.edges] -= rise
            forces.by_start[trapped.edges] -= by_outside * (trapped.inward > 0)
            forces.by_sensed[trapped.edges] -= by_outside * (trapped.inward < 0)
        _fix_flows(forces, flow, setting, bypassed, self.stiffness, controls.shut, self._is_flow_regulator)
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
def _balance(
    forces: Forces,
    links: _Links,
    pressure: Vector,
    flow: Vector,
    magnitude: Vector,
    friction: Vector,
    density: Vector,
    density_slope: Vector,
    z: Vector,
    z_slope: Vector,
    law_factor: Vector,
    law_slope: Vector,
) -> None:
    """Fill in `forces` as if every edge were a plain link. `magnitude` is |m|, rounded off."""
    for edge in range(len(flow)):
        start, sensed, m, size = links.start[edge], links.sensed[edge], flow[edge], magnitude[edge]
        factor, factor_slope = links.fixed_factor[edge], 0.0
        if np.isnan(factor):
            factor, factor_slope = law_factor[edge], law_slope[edge]
        pressure_sum, wall = pressure[start] + pressure[sensed], friction[edge] * links.slenderness[edge]
        dynamic = links.gas_term[edge] * z[edge] / pressure_sum
        resistance = wall * factor + links.fittings[edge]
        loss = resistance * dynamic * m * size
        by_pressure = loss * (z_slope[edge] / (2 * z[edge]) - 1 / pressure_sum)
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
        forces.by_flow[edge] = by_flow
        forces.by_log_friction[edge] = wall * factor * dynamic * m * size


@compiled
def _compress(
    forces: Forces,
    links: _Links,
    pressure: Vector,
    flow: Vector,
    ratio: Vector,
    bypassed: Mask,
    stiffness: float,
    edges: Indices,
    checked: Mask,
) -> None:
    for edge in edges:
        if bypassed[edge]:
            continue
        inlet, gain = pressure[links.start[edge]], ratio[edge] - 1
        forces.imbalance[edge] -= gain * inlet
        forces.by_start[edge] -= gain
        forces.by_setting[edge] = -inlet
        if checked[edge]:
            _block_reverse(forces, edge, flow[edge], stiffness)


@compiled
def _regulate(
    forces: Forces,
    links: _Links,
    pressure: Vector,
    flow: Vector,
    setpoint: Vector,
    bypassed: Mask,
    stiffness: float,
    edges: Indices,
    saturates: Mask,
    throttles: Mask,
) -> None:
    droop = _RESIDUAL_LOSS * stiffness
    for number, edge in enumerate(edges):
        if bypassed[edge]:
            continue
        is_wide_open = (saturates[number] or throttles[number]) and pressure[links.start[edge]] < setpoint[
            edge
        ]
        if not is_wide_open:
            forces.imbalance[edge] = pressure[links.sensed[edge]] - setpoint[edge] + droop * flow[edge]
            forces.by_start[edge], forces.by_sensed[edge] = 0.0, 1.0
            forces.by_flow[edge], forces.by_setting[edge] = droop, -1.0
        if throttles[number]:
            _block_reverse(forces, edge, flow[edge], stiffness)


@compiled
def _block_reverse(forces: Forces, edge: int, flow: float, stiffness: float) -> None:
    if flow < 0:
        forces.imbalance[edge] += _CHECK_VALVE * stiffness * flow
        forces.by_flow[edge] += _CHECK_VALVE * stiffness


@compiled
def _fix_flows(
    forces: Forces,
    flow: Vector,
    setpoint: Vector,
    bypassed: Mask,
    stiffness: float,
    shut: Mask,
    regulates: Mask,
) -> None:
    for edge in range(len(flow)):
        if shut[edge] or (regulates[edge] and not bypassed[edge]):
            passing = 0.0 if shut[edge] else 1.0
            forces.imbalance[edge] = stiffness * (flow[edge] - passing * setpoint[edge])
            forces.by_start[edge] = forces.by_sensed[edge] = 0.0
            forces.by_flow[edge], forces.by_setting[edge] = stiffness, -stiffness * passing
