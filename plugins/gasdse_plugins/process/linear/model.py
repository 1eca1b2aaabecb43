"""The `linear` process model, which joins the box scheme to known or estimated boundary values."""

import numpy as np
from scipy.sparse import csr_array

from gasdse_framework.interfaces import (
    Boundary,
    InputError,
    Interval,
    ProcessModel,
    Quantity,
    Sparse,
    Transition,
    Vector,
    listing,
)
from gasdse_framework.network import Network, Valve
from gasdse_plugins.process.linear.box import Box, pick
from gasdse_plugins.process.linear.estimated import EstimatedBoundary
from gasdse_plugins.process.linear.known import KnownBoundary
from gasdse_plugins.process.linear.operating_point import operating_point
from gasdse_plugins.process.linear.options import LinearOptions
from gasdse_plugins.process.nonlinear.mesh import Mesh


class Linear(ProcessModel):
    """The box scheme of Chen et al., with friction and devices made linear about the nominal steady state."""

    name = "linear"
    options: LinearOptions

    def setup(self, network: Network) -> None:
        super().setup(network)
        options, mesh = self.options, Mesh(network, self.options.segment_length)
        about = operating_point(mesh, options.least_speed)
        box = Box(mesh, about)
        known = options.boundary == "known"
        form = self._form = (
            KnownBoundary(mesh, box, options) if known else EstimatedBoundary(mesh, box, about, options)
        )
        self.disturbances = form.disturbances
        self._valves = np.flatnonzero([isinstance(branch, Valve) for branch in network.branches])
        devices = pick(np.flatnonzero(np.isfinite(network.nominal_setting)), len(network.branches))
        self._linepack_offset = box.linepack_offset
        self._rows: dict[Quantity, Sparse] = {
            Quantity.PRESSURE: box.pressure[: len(network.nodes)] @ form.gas,
            Quantity.OFFTAKE: form.offtake,
            Quantity.FLOW_FROM: box.flow_in[mesh.first_edge] @ form.gas,
            Quantity.FLOW_TO: box.flow_out[mesh.last_edge] @ form.gas,
            Quantity.LINEPACK: box.capacity @ form.gas,
            Quantity.SETTING: csr_array(devices.T @ form.settings),
            Quantity.PARAMETER: csr_array((0, form.gas.shape[1])),
        }

    def initial_state(self, boundary: Boundary, noise: Vector | None = None) -> Vector:
        return self.linearise_initial(boundary, noise).after

    def linearise_initial(self, boundary: Boundary, noise: Vector | None = None) -> Transition:
        self._refuse_switching(boundary)
        return self._form.start(boundary, noise)

    def step(self, state: Vector, interval: Interval, noise: Vector | None = None) -> Vector:
        return self.linearise(state, interval, noise).after

    def linearise(self, state: Vector, interval: Interval, noise: Vector | None = None) -> Transition:
        self._refuse_switching(interval.boundary)
        return self._form.step(state, interval, noise)

    def evaluate(self, quantity: Quantity, state: Vector) -> Vector:
        values: Vector = self._rows[quantity] @ state
        return values + self._linepack_offset if quantity == Quantity.LINEPACK else values

    def jacobian(self, quantity: Quantity, state: Vector) -> Sparse:
        return self._rows[quantity].copy()

    def _refuse_switching(self, boundary: Boundary) -> None:
        if not len(valves := self._valves):
            return
        switched = valves[np.abs(boundary.setting[valves] - self.network.nominal_setting[valves]) > 0.5]
        if len(switched):
            names = listing(self.network.branch_names[valve] for valve in switched)
            raise InputError(
                f"The linear model keeps each valve as {self.network.name} states it, and cannot open or "
                f"close {names}. Use the nonlinear model."
            )
