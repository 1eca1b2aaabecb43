"""The interface of a process model."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy.sparse import csr_array

from gasdse_framework.arrays import Indices, Matrix, Sparse, Vector
from gasdse_framework.interfaces.boundary import Boundary, Interval, Leak
from gasdse_framework.interfaces.differences import numerical_jacobian
from gasdse_framework.interfaces.plugin import Plugin
from gasdse_framework.interfaces.transition import Transition
from gasdse_framework.network import Network

_NOISE_STEP = _LEAK_STEP = 1e-3


class Quantity(StrEnum):
    """What a process model can tell from its state, in SI units."""

    PRESSURE = "pressure"
    """Absolute Pa, for each node."""
    OFFTAKE = "offtake"
    """kg/s that leave at each node; supply is negative."""
    FLOW_FROM = "flow_from"
    """kg/s at each branch's `from_node`, positive towards its `to_node`."""
    FLOW_TO = "flow_to"
    """kg/s at each branch's `to_node`, in the same direction."""
    LINEPACK = "linepack"
    """kg of gas in the whole network; one value."""
    SETTING = "setting"
    """Each branch's `open`, `ratio` or `setpoint`; 0 where it has none."""
    PARAMETER = "parameter"
    """One value for each of the model's `parameters`."""


@dataclass(frozen=True)
class Disturbance:
    """What one entry of a model's noise stands for.

    Attributes:
        kind: What it moves, such as `offtake` or `pressure`.
        element: The node or branch where it acts; empty for the whole network.
        abrupt: Whether it can now and then be far larger than its deviation, as when a plant starts.
        constant: Whether it acts on the initial state only, as an error in a node's height does.
    """

    kind: str
    element: str = ""
    abrupt: bool = False
    constant: bool = False


@dataclass(frozen=True, eq=False)
class Response:
    """Where some functions of the state would settle, for a lasting unit change of each cause.

    Attributes:
        withdrawal: Per kg/s that leaves at each node without being counted as offtake, (c, nodes).
        offtake: Per kg/s of each node's load, (c, nodes).
        pressure: Per Pa at each held node, (c, nodes).
        setting: Per unit of each branch's ratio or setpoint, (c, branches).
        friction: Per relative change of each pipe's friction, (c, branches).
    """

    withdrawal: Matrix
    offtake: Matrix
    pressure: Matrix
    setting: Matrix
    friction: Matrix


class ProcessModel(Plugin):
    """Owns the state vector: where it starts, how it moves, and what it means.

    All uncertainty enters through `noise`: independent standard normal values, one for each of
    `disturbances`. In `initial_state` they spread the start; in `step` they disturb the motion. A noise
    of None means zeros. The methods change neither their arguments nor the model.

    The linearisations and Jacobians default to finite differences, which suit a small state.

    Attributes:
        network: The network that `setup` was given.
        disturbances: What each entry of the noise stands for; set by `setup`.
        parameters: The names of what the model learns besides the state of the gas.
        estimating: Set before `setup`: true if the model follows a real network, false if it simulates one.
    """

    kind = "process"

    network: Network
    disturbances: Sequence[Disturbance]
    parameters: Sequence[str] = ()
    estimating: bool = False

    def setup(self, network: Network) -> None:
        """Prepare for `network`, or raise an `InputError` that names what the model does not support."""
        self.network = network

    @abstractmethod
    def initial_state(self, boundary: Boundary, noise: Vector | None = None) -> Vector:
        """Return the state to start from, usually the steady state."""

    @abstractmethod
    def step(self, state: Vector, interval: Interval, noise: Vector | None = None) -> Vector:
        """Return the state at the end of `interval`, or raise a `ComputationError`."""

    @abstractmethod
    def evaluate(self, quantity: Quantity, state: Vector) -> Vector:
        """Return every value of `quantity` in this state."""

    def jacobian(self, quantity: Quantity, state: Vector) -> Sparse:
        """Return the derivative of `evaluate` by the state."""
        return numerical_jacobian(lambda x: self.evaluate(quantity, x), state)

    def linearise_initial(self, boundary: Boundary, noise: Vector | None = None) -> Transition:
        """Return `initial_state` with its linearisation. Its Q is the covariance to start from."""
        noise = np.zeros(len(self.disturbances)) if noise is None else noise
        after = self.initial_state(boundary, noise)
        by_noise = numerical_jacobian(lambda w: self.initial_state(boundary, w), noise, _NOISE_STEP)
        return Transition(np.zeros_like(after), after, None, csr_array((len(after), len(after))), by_noise)

    def linearise(self, state: Vector, interval: Interval, noise: Vector | None = None) -> Transition:
        """Return `step` with its linearisation."""
        noise = np.zeros(len(self.disturbances)) if noise is None else noise
        by_state = numerical_jacobian(lambda x: self.step(x, interval, noise), state)
        by_noise = numerical_jacobian(lambda w: self.step(state, interval, w), noise, _NOISE_STEP)
        return Transition(state, self.step(state, interval, noise), None, by_state, by_noise)

    def response(self, state: Vector, rows: Sparse) -> Response | None:
        """Return the steady response of the functions `rows` (c, n), with the boundary values held.

        A model that gives one declares that its `step` honours `Boundary.leaks`. Without it, leak
        detection is off.
        """
        return None

    def leak_forcing(self, transition: Transition, interval: Interval, places: Sequence[Leak]) -> Sparse:
        """Return the columns that 𝒢 would have for one more kg/s escaping at each of `places`.

        `transition` is what `linearise` gave for `interval`. The default takes one step for each place.
        """
        before, boundary, rate = transition.before, interval.boundary, _LEAK_STEP * self.network.throughput
        tight = self.step(before, interval)
        columns = np.zeros((transition.B.shape[0], len(places)))
        for column, place in enumerate(places):
            leaking = replace(boundary, leaks=(*boundary.leaks, replace(place, rate=rate)))
            columns[: len(tight), column] = self.step(before, replace(interval, boundary=leaking)) - tight
        return csr_array(transition.A @ columns / rate)

    def valve_forcing(self, transition: Transition, valves: Indices) -> Sparse | None:
        """Return the columns that 𝒢 would have for each valve's leaving its position, or None.

        An open valve that throttles loses 1 Pa; a closed one that opens passes the throughput over the
        highest pressure, in kg/s. Without these columns, no valve is looked for that moved unreported.
        """
        return None

    def initial_forcing(
        self,
        transition: Transition,
        boundary: Boundary,
        noise: Vector,
        places: Sequence[Leak],
        valves: Indices,
    ) -> Sparse:
        """Return the columns of `leak_forcing` and then those of `valve_forcing`, for the initial state.

        `transition` is what `linearise_initial` gave for `boundary` and `noise`. A run from a calibration
        finds by these what was there before its first scan. The default takes one initial state for each
        place, and leaves the valves' columns empty.
        """
        rate = _LEAK_STEP * self.network.throughput
        columns = np.zeros((transition.B.shape[0], len(places) + len(valves)))
        for column, place in enumerate(places):
            leaking = replace(boundary, leaks=(*boundary.leaks, replace(place, rate=rate)))
            columns[: len(transition.after), column] = self.initial_state(leaking, noise) - transition.after
        return csr_array(transition.A @ columns / rate)
