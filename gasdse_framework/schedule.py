"""Boundary values over time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gasdse_framework.arrays import Indices, Mask, Matrix, Vector
from gasdse_framework.errors import InputError, listing, nearest
from gasdse_framework.interfaces.boundary import Boundary
from gasdse_framework.interfaces.sensors import Time, seconds
from gasdse_framework.network import BAR, Network, PressureRegulator

NODE_KINDS = ("offtake", "supply", "pressure")
BRANCH_KINDS = ("ratio", "open", "setpoint")

# Times that differ by less are the same row: a sum of steps in floating point may overshoot the last one.
_SAME_TIME = 1e-6


@dataclass(frozen=True, eq=False)
class _Column:
    """One value over time, in SI units. `slot` is its place in offtake, pressure and setting, end to end."""

    name: str
    kind: str
    element: int
    slot: int
    values: Vector


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Loads, source pressures and settings over time. Build one with `from_columns` or `read_boundary`.

    Attributes:
        network: The network adapted to the schedule. A node with an `offtake:` or `supply:` column has a
            load and is not held; a node with a `pressure:` column is held.
        times: The time of each row, in order.
        notes: What was assumed or left out when the table was read.
    """

    network: Network
    times: Sequence[Time]
    _clock: Vector
    _values: Matrix
    _slots: Indices
    _stepwise: Mask
    _first: Vector
    _last: Vector
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    @classmethod
    def from_columns(
        cls, network: Network, times: Sequence[Time], columns: Mapping[str, ArrayLike]
    ) -> "Schedule":
        """Return the schedule of a table.

        Args:
            network: What the columns refer to.
            times: Rising; all dates with an offset, all dates without, or all seconds.
            columns: A value for each time, by names such as `offtake:30`, in kg/s and bar absolute. NaN
                is bridged by the column's neighbouring values.
        """
        clock = _clock(times)
        parsed, problems = [], []
        for name, values in columns.items():
            try:
                parsed.append(_column(network, name, values, times))
            except InputError as error:
                problems += [f"Column {name!r}: {problem}" for problem in error.problems]
        if problems := [*problems, *_clashes(parsed)]:
            raise InputError(*problems)
        parsed = [column for column in parsed if not np.isnan(column.values).all()]
        given = [clock[~np.isnan(column.values)] for column in parsed]
        stepwise = np.array([column.kind == "open" for column in parsed], dtype=bool)
        return cls(
            _adapted(network, parsed),
            tuple(times),
            clock,
            np.array([_bridged(column, clock) for column in parsed]).reshape(len(parsed), len(clock)).T,
            np.array([column.slot for column in parsed], dtype=np.intp),
            stepwise,
            np.array([each[0] for each in given]),
            np.where(stepwise, np.inf, [each[-1] for each in given]),
        )

    def __repr__(self) -> str:
        return f"<Schedule: {len(self.times)} rows, {len(self._slots)} columns>"

    def at(self, time: Time, *, origin: Time | None = None, hold: bool = False) -> Boundary:
        """Return the values at `time`: linear between rows, and NaN for what the schedule does not give.

        `open` keeps its value until the next row, and after the last. A single row applies at all times.

        Args:
            time: When.
            origin: The date from which the rows count, if they are seconds and `time` is a date.
            hold: Outside a column's first and last row, give the nearest one instead of NaN.
        """
        values = self._values[0] if len(self._clock) == 1 else self._between(self._now(time, origin), hold)
        nodes = len(self.network.nodes)
        every = np.full(2 * nodes + len(self.network.branches), np.nan)
        every[self._slots] = values
        return Boundary(every[:nodes], every[nodes : 2 * nodes], every[2 * nodes :])

    def _between(self, now: float, hold: bool) -> Vector:
        clock = self._clock
        row = int(np.clip(np.searchsorted(clock, now + _SAME_TIME) - 1, 0, len(clock) - 1))
        values: Vector = self._values[row]
        if row + 1 < len(clock) and now > clock[row]:
            share = (now - clock[row]) / (clock[row + 1] - clock[row])
            values = np.where(self._stepwise, values, values + share * (self._values[row + 1] - values))
        if hold:
            return values
        return np.where((self._first <= now + _SAME_TIME) & (now - _SAME_TIME <= self._last), values, np.nan)

    def _now(self, time: Time, origin: Time | None) -> float:
        rows, asked = _kind(self.times[0]), _kind(time)
        if rows == asked:
            return seconds(time)
        if rows == "seconds" and origin is not None and _kind(origin) == asked:
            return seconds(time) - seconds(origin)
        remedy = "" if "seconds" in (rows, asked) else ", or name the zone with --timezone"
        raise InputError(
            f"The boundary's times are {rows}, but the run's times are {asked} ({time}). "
            f"Write both in the same way{remedy}."
        )


def _kind(time: Time) -> str:
    if not isinstance(time, pd.Timestamp):
        return "seconds"
    return "dates without an offset" if time.tzinfo is None else "dates with an offset"


def _clock(times: Sequence[Time]) -> Vector:
    if len(times) == 0:
        raise InputError("A schedule needs at least one row.")
    if len(kinds := sorted({_kind(time) for time in times})) > 1:
        raise InputError(f"The times mix {' and '.join(kinds)}. Write all of them in the same way.")
    clock = np.array([seconds(time) for time in times])
    if not (np.isfinite(clock).all() and (np.diff(clock) > 0).all()):
        raise InputError("The times must be finite, and rise from row to row.")
    return clock


def _column(network: Network, name: str, cells: ArrayLike, times: Sequence[Time]) -> _Column:
    kind, colon, element = name.partition(":")
    if not colon:
        raise InputError("A column is named by a quantity and an element, as in 'offtake:30' or 'open:V7'.")
    values = np.array(cells, dtype=float)
    if values.shape != (len(times),):
        raise InputError(f"It has {values.size} values for {len(times)} times.")
    nodes = len(network.nodes)
    if kind in NODE_KINDS:
        index = network.node_index(element)
        is_pressure = kind == "pressure"
        slot = index + nodes * is_pressure
    elif kind in BRANCH_KINDS:
        index = network.branch_index(element)
        branch = network.branches[index]
        if branch.setting_name != kind:
            right = f"its setting is {branch.setting_name!r}" if branch.setting_name else "it has no setting"
            raise InputError(f"{branch.name!r} is a {type(branch).__name__}; {right}.")
        is_pressure = isinstance(branch, PressureRegulator)
        slot = index + 2 * nodes
    else:
        raise InputError(f"Unknown quantity {kind!r}. {nearest(kind, NODE_KINDS + BRANCH_KINDS)}")

    allowed, rule = np.isfinite(values), "a finite number"
    if kind == "open":
        allowed, rule = np.isin(values, (0, 1)), "0 (closed) or 1 (open)"
    elif is_pressure:
        allowed, rule = (values > 0) & (values < 1000), "in bar absolute, above 0 and below 1000"
    elif kind == "ratio":
        allowed, rule = allowed & (values > 0), "above 0"
    if (wrong := np.flatnonzero(~allowed & ~np.isnan(values))).size:
        raise InputError(f"The value at {times[wrong[0]]} is {values[wrong[0]]:g}; it must be {rule}.")
    return _Column(name, kind, index, slot, values * (BAR if is_pressure else -1 if kind == "supply" else 1))


def _clashes(columns: Sequence[_Column]) -> Iterator[str]:
    taken: dict[tuple[bool, int], _Column] = {}
    for column in columns:
        first = taken.setdefault((column.kind in NODE_KINDS, column.element), column)
        if first is not column:
            why = "the same value" if first.slot == column.slot else "a node's pressure and also its flow"
            yield f"The columns {first.name!r} and {column.name!r} give {why}. Keep one of them."


def _bridged(column: _Column, clock: Vector) -> Vector:
    given = ~np.isnan(column.values)
    if column.kind == "open":
        return np.asarray(column.values[given][np.maximum(np.cumsum(given) - 1, 0)])
    return np.asarray(np.interp(clock, clock[given], column.values[given]))


def _adapted(network: Network, columns: Sequence[_Column]) -> Network:
    nodes = list(network.nodes)
    for column in (column for column in columns if column.kind in NODE_KINDS):
        node = nodes[column.element]
        if column.kind != "pressure":
            nodes[column.element] = replace(node, offtake=node.offtake or 0.0, pressure=None)
        elif node.pressure is None:
            first = float(column.values[~np.isnan(column.values)][0])
            nodes[column.element] = replace(node, offtake=None, pressure=first)
    if tuple(nodes) == network.nodes:
        return network
    released = [
        old.name for old, new in zip(network.nodes, nodes, strict=True) if old.pressure and not new.pressure
    ]
    if any(node.pressure for node in nodes):
        adapted = replace(network, nodes=nodes)
        if not released or adapted.without_islands() is adapted:
            return adapted
    raise InputError(
        f"With the flow given at {listing(released)}, no node there holds a pressure any more. "
        "Give a 'pressure:' column for one node in each part of the network."
    )
