"""A quick steady flow, good enough to choose the settings by.

Its unknown is the potential φ = p² exp(2 g h / (Z R T)), which falls along a pipe by K m|m| whatever the
pressure. So the flows are found first, and a constant can be added to a zone's potentials afterwards.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array, coo_array, diags_array
from scipy.sparse.linalg import splu

from gasdse_adapters.gaslib.links import groups, passable, resistive
from gasdse_framework.interfaces import Indices, Mask, Vector
from gasdse_framework.network import GRAVITY, Branch, Network, Pipe, Resistor

_ITERATIONS = 60
# These three are shares of the throughput, or of the potential at full throughput.
_TOLERANCE, _REVERSAL, _RESIDUAL_LOSS = 1e-6, 1e-3, 1e-9
_SMOOTHEST = 1e-6


@dataclass(frozen=True, eq=False)
class Sketch:
    """The `flow` of each branch and the `potential` of each node; p² is (potential + level) / `head`."""

    flow: Vector
    potential: Vector
    head: Vector


def sketch(
    network: Network, offtake: Vector, held: Indices, regulating: Mask, pressure: Vector, flow: Vector
) -> Sketch:
    """Solve with the potential at 0 on the held nodes and behind the control valves that regulate.

    Compressors are plain links. `pressure` is an estimate that fixes Z, and `flow` is where to start.
    """
    start, end, size = network.from_index, network.to_index, len(network.nodes)
    linked = passable(network) & ~regulating
    gas_term = network.gas.gas_constant * network.nodes[0].temperature * network.gas.z(pressure)
    district = groups(network, linked)
    district_term = (np.bincount(district, gas_term) / np.bincount(district))[district]
    head = np.exp(2 * GRAVITY * np.array([node.height for node in network.nodes]) / district_term)

    def mean(values: Vector) -> Vector:
        return (values[start] + values[end]) / 2

    # Flows are in throughputs and potentials in the top pressure squared, which keeps the matrix scaled.
    flow_unit, unit = network.throughput, pressure.max() ** 2
    drag, fixed_loss = np.array([_losses(branch) for branch in network.branches]).reshape(-1, 2).T
    drag = drag * mean(gas_term * head) * flow_unit**2 / unit
    fixed_loss = fixed_loss * 2 * mean(pressure * head) / unit

    edges, free = np.arange(len(start)), np.setdiff1d(np.arange(size), held)
    leaving = coo_array((np.ones(len(edges)), (edges, start)), shape=(len(edges), size)).tocsc()[:, free]
    entering = coo_array((np.ones(len(edges)), (edges, end)), shape=(len(edges), size)).tocsc()[:, free]
    rise = diags_array(1.0 * (linked | regulating)) @ entering - diags_array(1.0 * linked) @ leaving
    loads = offtake[free] / flow_unit
    linear = np.where(linked | regulating, _RESIDUAL_LOSS, 1.0)

    flow, potential = flow / flow_unit, np.zeros(size)
    for _ in range(_ITERATIONS):
        # The fixed loss takes its secant for a slope, since its tangent would overshoot a reversal.
        slope = linear + 2 * drag * np.abs(flow) + fixed_loss / np.hypot(flow, _REVERSAL)
        matrix = block_array([[diags_array(slope), rise], [(entering - leaving).T, None]], format="csc")
        solution = splu(matrix).solve(np.append(drag * flow * np.abs(flow), loads))
        before, flow, potential[free] = flow, solution[: len(edges)], solution[len(edges) :]
        if np.abs(flow - before).max(initial=0.0) < _TOLERANCE:
            break
    # Stations in parallel must get exactly the same setting, or gas would circle between them.
    joined = groups(network, linked & ~resistive(network))
    potential[end[regulating]] = 0.0
    potential = (np.bincount(joined, potential) / np.bincount(joined))[joined]
    return Sketch(flow * flow_unit, potential * unit, head)


def _losses(branch: Branch) -> tuple[float, float]:
    """Return (λ L / D + ζ) / A², with the fully rough λ, and the fixed loss in Pa."""
    if isinstance(branch, Pipe):
        factor = (2 * np.log10(3.71 / max(branch.roughness / branch.diameter, _SMOOTHEST))) ** -2
        return factor * branch.length / branch.diameter / (np.pi / 4 * branch.diameter**2) ** 2, 0.0
    if isinstance(branch, Resistor):
        return branch.loss_coefficient / (np.pi / 4 * branch.diameter**2) ** 2, branch.pressure_loss
    return 0.0, 0.0
