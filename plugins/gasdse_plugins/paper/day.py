"""The paper's day (section 4): true values from its own model, and readings under three conditions."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gasdse_framework.interfaces import Boundary, Interval, Mask, Matrix, Observation, Scan, Sensor, Vector
from gasdse_framework.network import BAR
from gasdse_plugins.case30 import Case30
from gasdse_plugins.process.linear import Linear
from gasdse_plugins.scada import Scada

STEP = 900.0
HOURS = np.arange(97) * STEP / 3600
CONDITIONS = NORMAL, BAD_DATA, NON_ZERO_MEAN = "normal", "bad-data", "non-zero-mean"
UNITS = {"pressure": BAR, "flow": 1.0}
"""The SI size of the unit that each quantity is reported in: bar and kg/s."""

PRESSURE_STD, FLOW_STD, VIRTUAL_STD = 0.01 * BAR, 0.02, 0.001
BAD_READINGS = {
    ("pressure", "30"): {5: 12, 5.25: 10.7, 5.5: 13.8, 13.25: 13, 13.5: 15.5, 13.75: 23},
    ("flow", "11"): {7.5: 3, 7.75: 2.1, 8: 3, 8.25: 2.2, 15.75: 3, 16: 2.1, 16.25: 1.7},
}
"""Section 4.3: what a sensor reads instead, by the hour."""
OFFSETS = {"pressure": (0.2, 10, 19.75), "flow": (0.1, 5, 12.5)}
"""Section 4.4: what is added to every sensor of a quantity, from which hour to which."""


def load_factors(hour: float, count: int) -> Vector:
    """Return each node's load over its nominal one: daily waves of about ±25 %, each in its own phase.

    The paper does not give its loads, so these are ours.
    """
    angle, phase = 2 * np.pi * hour / 24, 0.6 * np.sin(2.4 * np.arange(count))
    return np.asarray(1 - 0.18 * np.cos(angle - 0.8 + phase) - 0.1 * np.cos(2 * angle - 0.8 - phase))


class Day:
    """The 30-node network over 24 hours, with a pressure and a net outflow measured at every node.

    Attributes:
        process: The paper's model, which makes the truth and serves both filters.
        measurement: Its sensors, with a virtual measurement at each junction.
        boundaries: The true boundary values at each of `HOURS`, which the filters are told.
        channels: The quantity and node of each channel.
        real: Which channels are sensors.
    """

    def __init__(self) -> None:
        network = self.network = Case30().load(Case30.name)
        metered = network.has_load | network.is_held
        meters, junctions = ([network.node_names[i] for i in np.flatnonzero(m)] for m in (metered, ~metered))
        self.process, self.measurement = Linear(boundary="known"), Scada(virtual_std=VIRTUAL_STD)
        self.process.setup(network)
        self.measurement.setup(self.process, [*map(_gauge, network.node_names), *map(_meter, meters)])
        self.channels = [("pressure", node) for node in network.node_names]
        self.channels += [("flow", node) for node in meters + junctions]
        self.real: Mask = np.arange(len(self.channels)) < len(self.measurement.sensors)
        nominal = Boundary.nominal(network)
        self.boundaries = [
            replace(nominal, offtake=nominal.offtake * load_factors(hour, len(network.nodes)))
            for hour in HOURS
        ]

    @cached_property
    def truth(self) -> Matrix:
        """What each channel would read without any error, (hours, channels), in SI units."""
        states = [self.process.initial_state(self.boundaries[0])]
        for boundary in self.boundaries[1:]:
            states.append(self.process.step(states[-1], Interval(STEP, boundary)))
        return np.array([self.measurement.predict(state) for state in states])

    def readings(self, condition: str, seed: int) -> Matrix:
        """Return the readings, shaped like `truth`. One seed gives the same noise under every condition."""
        std = np.sqrt([self.observe(0.0, values).variances for values in self.truth])
        readings: Matrix = self.truth + std * np.random.default_rng(seed).standard_normal(std.shape)
        if condition == BAD_DATA:
            for channel, values in BAD_READINGS.items():
                rows = np.searchsorted(HOURS, list(values))
                readings[rows, self.channels.index(channel)] = UNITS[channel[0]] * np.array(
                    [*values.values()]
                )
        elif condition == NON_ZERO_MEAN:
            for quantity, (offset, first, last) in OFFSETS.items():
                sensors = self.real & np.array([kind == quantity for kind, _ in self.channels])
                readings[np.ix_((first <= HOURS) & (last >= HOURS), sensors)] += UNITS[quantity] * offset
        return readings

    def observe(self, hour: float, readings: Vector) -> Observation:
        """Return a row of readings as a filter takes it. As in the paper, virtual ones are noisy too."""
        scan = Scan(3600 * hour, readings[self.real], np.zeros(self.real.sum(), dtype=bool))
        return replace(self.measurement.observe(scan), values=readings)


def _gauge(node: str) -> Sensor:
    return Sensor(
        name=f"PT-{node}", quantity="pressure", element=node, unit="bar", scale=BAR, std=PRESSURE_STD
    )


def _meter(node: str) -> Sensor:
    return Sensor(
        name=f"FT-{node}",
        quantity="offtake",
        element=node,
        unit="kg/s",
        std=VIRTUAL_STD,
        relative_std=FLOW_STD,
    )
