"""The measurement model for ordinary instruments."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import PositiveFloat

from gasdse_framework.interfaces import (
    Boundary,
    Indices,
    InputError,
    Measurand,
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
from gasdse_framework.network import Network
from gasdse_plugins.sparse import assemble, weighted_rows


class _Term(NamedTuple):
    """One value of one of the process model's quantities, times a weight."""

    quantity: Quantity
    element: int
    weight: float = 1.0


class _Terms(NamedTuple):
    """All the terms of one quantity, and the channel that each is added to."""

    channels: Indices
    elements: Indices
    weights: Vector


def _between_two_nodes(sensor: Sensor, network: Network) -> Sensor:
    if sensor.to == sensor.element:
        raise InputError(f"'element' and 'to' are both {sensor.to!r}; a difference needs two nodes.")
    return sensor


def _counting(sensor: Sensor, network: Network) -> Sensor:
    """Say what a counter counts. At a node that is the way that gas goes there, unless `of` tells."""
    choices = ("offtake", "supply") if sensor.on_node else ("flow",)
    if stated := sensor.total_of or sensor.columns.get("of", "").lower():
        if stated not in choices:
            raise InputError(f"of is {stated!r}; at a {sensor.at} it must be {' or '.join(choices)}.")
        return replace(sensor, total_of=stated)
    if not sensor.on_node:
        return replace(sensor, total_of="flow")
    node = network.node_index(sensor.element)
    feeds = network.is_held[node] or network.nominal_offtake[node] < 0
    return replace(sensor, total_of="supply" if feeds else "offtake")


class ScadaOptions(Options):
    """The options of `scada`."""

    virtual: bool = True
    """Measure zero offtake at junctions without load, unless the process model balances them exactly."""
    virtual_std: PositiveFloat | None = None
    """Their deviation in kg/s. By default 1/30,000 of the throughput: the paper's 0.001 on case30."""


class Scada(MeasurementModel):
    """Each sensor reads one quantity, with independent noise; junctions give virtual measurements."""

    name = "scada"
    quantities: ClassVar[Sequence[Measurand]] = (
        Measurand(
            name="differential", units="pressure difference", columns=("to",), prepare=_between_two_nodes
        ),
        Measurand(name="counter", at="either", units="amount", prepare=_counting),
    )
    options: ScadaOptions

    def setup(self, process: ProcessModel, sensors: Sequence[Sensor]) -> None:
        super().setup(process, sensors)
        network = process.network
        junctions = self._unbalanced_junctions()
        terms = [(channel, term) for channel, s in enumerate(sensors) for term in _terms(s, network)]
        terms += [(len(sensors) + i, _Term(Quantity.OFFTAKE, node)) for i, node in enumerate(junctions)]

        self._elements: dict[Quantity, _Terms] = {}
        terms.sort(key=lambda pair: pair[1].quantity)
        for quantity, group in groupby(terms, key=lambda pair: pair[1].quantity):
            rows = [(channel, term.element, term.weight) for channel, term in group]
            self._elements[quantity] = _Terms(*map(np.array, zip(*rows, strict=True)))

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
        predicted = np.zeros(len(self.sensors) + len(self._virtual))
        for quantity, (channels, elements, weights) in self._elements.items():
            terms = weights * self.process.evaluate(quantity, state)[elements]
            predicted += np.bincount(channels, terms, len(predicted))
        return predicted

    def jacobian(self, state: Vector) -> Sparse:
        parts = [
            weighted_rows(self.process.jacobian(quantity, state), elements, weights, channels)
            for quantity, (channels, elements, weights) in self._elements.items()
        ]
        return assemble(parts, (len(self.sensors) + len(self._virtual), len(state)))

    def _unbalanced_junctions(self) -> Indices:
        if not self.options.virtual:
            return np.zeros(0, np.intp)
        network = self.process.network
        state = self.process.initial_state(Boundary.unknown(network))
        free = abs(self.process.jacobian(Quantity.OFFTAKE, state)).sum(axis=1) > 0
        return np.flatnonzero(free & ~network.has_load & ~network.is_held)


def _terms(sensor: Sensor, network: Network) -> list[_Term]:
    """Return what a sensor reads, as a sum. A quantity that a subclass has added is left to it."""
    element = (network.node_index if sensor.on_node else network.branch_index)(sensor.element)
    match sensor.quantity:
        case "pressure":
            return [_Term(Quantity.PRESSURE, element)]
        case "differential":
            other = network.node_index(sensor.to or "")
            return [_Term(Quantity.PRESSURE, element), _Term(Quantity.PRESSURE, other, -1.0)]
        case "offtake" | "supply":
            return [_Term(Quantity.OFFTAKE, element, 1.0 if sensor.quantity == "offtake" else -1.0)]
        case "flow":
            return [_Term(Quantity.FLOW_FROM if sensor.end == "from" else Quantity.FLOW_TO, element)]
        case "open" | "ratio" | "setpoint":
            return [_Term(Quantity.SETTING, element)]
    return []


@hookimpl
def gasdse_plugins() -> list[type[Plugin]]:
    """Offer the measurement model."""
    return [Scada]
