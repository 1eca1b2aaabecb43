"""The nominal steady state, about which every edge's law is made linear."""

from dataclasses import dataclass

import numpy as np

from gasdse_framework.interfaces import Boundary, Indices, InputError, Vector, listing
from gasdse_plugins.process.drivers import DriverOptions, Drivers
from gasdse_plugins.process.nonlinear.bypass import reversed_devices
from gasdse_plugins.process.nonlinear.coupling import Coupling
from gasdse_plugins.process.nonlinear.equations import Equations
from gasdse_plugins.process.nonlinear.mesh import Mesh
from gasdse_plugins.process.nonlinear.steady import steady_state


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Each edge's steady law: by_start p₁ + by_sensed p₂ + by_flow m + by_setting s + offset = 0, in Pa.

    Attributes:
        pressure: At each point of the mesh.
        sensed: The point whose pressure is p₂: the edge's end, or the node that a regulator holds.
        loss: What friction takes from each edge, signed as its flow; 0 for a device.
        typical_loss: What it would take at the network's mean speed, or its own if that is greater.
    """

    pressure: Vector
    sensed: Indices
    by_start: Vector
    by_sensed: Vector
    by_flow: Vector
    by_setting: Vector
    offset: Vector
    loss: Vector
    typical_loss: Vector


def operating_point(mesh: Mesh, least_speed: float) -> OperatingPoint:
    """Solve the nonlinear steady state, and return linear laws that it satisfies too.

    A pipe keeps the paper's |ū| u for |u| u (eq. 4b), with |ū| at least `least_speed`, since a pipe
    without friction would ring for ever. A device gets its tangent, in the mode that it is found in.
    """
    network = mesh.network
    drivers = Drivers(network, DriverOptions())
    equations = Equations(mesh, drivers.held_nodes)
    coupling, nominal = Coupling(equations, drivers), drivers.start(Boundary.nominal(network), None).after
    topology = coupling.topology(nominal)
    if len(cut_off := np.flatnonzero(~topology.supplied[: len(network.nodes)])):
        raise InputError(
            f"The linear model needs a pressure source for every node, and with the valves as {network.name} "
            f"states them none reaches {listing(network.node_names[node] for node in cut_off)}. "
            "Use the nonlinear model."
        )
    conditions = coupling.conditions(nominal, topology.supplied, topology.shut, topology.bridges.copy(), ())
    gas = steady_state(equations, conditions).gas
    pressure, flow, controls = gas[equations.pressures], gas[equations.flows], conditions.controls
    controls.bypassed[reversed_devices(equations, gas)] = True

    pipe, sensed = mesh.length > 0, equations.momentum.sensed
    density = mesh.density(pressure)
    flow_per_speed = mesh.area * (density[0][mesh.start] + density[0][mesh.end]) / 2
    speed = np.abs(flow) / flow_per_speed
    about = np.where(pipe, 0.0, flow)
    tangent = equations.momentum.forces(pressure, density, about, controls)

    def loss_at(speeds: Vector) -> Vector:
        moving = np.where(pipe, speeds * flow_per_speed, flow)
        return equations.momentum.forces(pressure, density, moving, controls).imbalance - tangent.imbalance

    mean_speed = np.maximum(speed, least_speed)
    by_flow = np.where(pipe, loss_at(mean_speed) / (mean_speed * flow_per_speed), tangent.by_flow)
    offset = tangent.imbalance - by_flow * about - tangent.by_setting * np.nan_to_num(controls.setting)
    offset -= tangent.by_start * pressure[mesh.start] + tangent.by_sensed * pressure[sensed]
    overall = mean_speed @ mesh.length / (mesh.length.sum() or 1.0)
    return OperatingPoint(
        pressure,
        sensed,
        tangent.by_start,
        tangent.by_sensed,
        by_flow,
        tangent.by_setting,
        offset,
        loss=pipe * by_flow * flow,
        typical_loss=loss_at(np.maximum(mean_speed, overall)),
    )
