"""The measurement model for ordinary instruments."""

from collections.abc import Sequence

import numpy as np
from pydantic import PositiveFloat
from scipy.sparse import csr_array, vstack

from gasdse_framework.interfaces import (
    Boundary,
    Indices,
    MeasurementModel,
    Observation,
    Options,
    Plugin,
    ProcessModel,
    Quantity,
    Scan,
    Sensor,
    Sparse,
    Vector,
    hookimpl,
)

_QUANTITIES = {"pressure": Quantity.PRESSURE, "offtake": Quantity.OFFTAKE, "supply": Quantity.OFFTAKE}


class ScadaOptions(Options):
    """The options of `scada`."""

    virtual: bool = True
    """Measure zero offtake at junctions without load, unless the process model balances them exactly."""
    virtual_std: PositiveFloat | None = None
    """Their deviation in kg/s. By default 1/30,000 of the throughput: the paper's 0.001 on case30."""


class Scada(MeasurementModel):
    """Each sensor reads one quantity, with independent noise; junctions give virtual measurements."""

    name = "scada"
    options: ScadaOptions

    def setup(self, process: ProcessModel, sensors: Sequence[Sensor]) -> None:
        super().setup(process, sensors)
        network = process.network
        junctions = self._unbalanced_junctions()
        quantities = [*map(_quantity, sensors), *[Quantity.OFFTAKE] * len(junctions)]
        elements = [(network.node_index if s.on_node else network.branch_index)(s.element) for s in sensors]
        element = np.array([*elements, *junctions], dtype=np.intp)
        sign = np.array([-1.0 if s.quantity == "supply" else 1.0 for s in sensors] + [1.0] * len(junctions))

        # The channels are gathered quantity by quantity, then put back in order by one signed permutation.
        channels = {q: np.flatnonzero([each is q for each in quantities]) for q in dict.fromkeys(quantities)}
        self._elements = {quantity: element[group] for quantity, group in channels.items()}
        order = np.concatenate([np.zeros(0, np.intp), *channels.values()])
        self._arrange = csr_array((sign[order], (order, np.arange(len(order)))), shape=(len(order),) * 2)

        self._virtual = np.zeros(len(junctions))
        virtual_std = self.options.virtual_std or network.throughput / 30_000
        self._least_std = np.array([s.std for s in sensors] + [virtual_std] * len(junctions))
        self._relative_std = np.append([s.relative_std for s in sensors], self._virtual)
        self._zero = np.append([s.offset for s in sensors], self._virtual)

    def observe(self, scan: Scan) -> Observation:
        values = np.append(np.where(scan.bad_quality, np.nan, scan.values), self._virtual)
        channels = np.flatnonzero(np.isfinite(values))
        relative = self._relative_std[channels] * np.abs(values - self._zero)[channels]
        return Observation(
            self, channels, values[channels], np.maximum(relative, self._least_std[channels]) ** 2
        )

    def predict(self, state: Vector) -> Vector:
        parts = [self.process.evaluate(q, state)[elements] for q, elements in self._elements.items()]
        return np.asarray(self._arrange @ np.concatenate([np.zeros(0), *parts]))

    def jacobian(self, state: Vector) -> Sparse:
        parts = [self.process.jacobian(q, state)[elements] for q, elements in self._elements.items()]
        return csr_array(self._arrange @ vstack(parts, format="csr")) if parts else csr_array((0, len(state)))

    def _unbalanced_junctions(self) -> Indices:
        if not self.options.virtual:
            return np.zeros(0, np.intp)
        network = self.process.network
        state = self.process.initial_state(Boundary.unknown(network))
        free = abs(self.process.jacobian(Quantity.OFFTAKE, state)).sum(axis=1) > 0
        return np.flatnonzero(free & ~network.has_load & ~network.is_held)


def _quantity(sensor: Sensor) -> Quantity:
    if sensor.quantity == "flow":
        return Quantity.FLOW_FROM if sensor.end == "from" else Quantity.FLOW_TO
    return _QUANTITIES.get(sensor.quantity, Quantity.SETTING)


@hookimpl
def gasdse_plugins() -> list[type[Plugin]]:
    """Offer the measurement model."""
    return [Scada]
