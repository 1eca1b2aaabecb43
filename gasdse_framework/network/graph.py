"""The network as a whole: its elements, and read-only arrays of their properties."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gasdse_framework.arrays import Indices, Mask, Vector
from gasdse_framework.errors import InputError, listing, nearest
from gasdse_framework.network.elements import Branch, Node, Resistor, Valve
from gasdse_framework.network.gas import Gas, ambient_pressure
from gasdse_framework.network.validation import problems

FrictionLaw: TypeAlias = Literal["nikuradse", "colebrook", "swamee-jain"]


@dataclass(frozen=True, repr=False)
class Network:
    """An immutable, validated gas network. Arrays follow the order of `nodes` and of `branches`.

    Attributes:
        nodes: The junctions.
        branches: The pipes and everything else that joins two nodes.
        gas: What flows.
        friction_law: For the pipes without a fixed friction factor.
        name: A label, for people only.
        notes: What the source assumed or left out; shown to the user with every result.
    """

    nodes: Sequence[Node]
    branches: Sequence[Branch]
    _: KW_ONLY
    gas: Gas = field(default_factory=Gas)
    friction_law: FrictionLaw = "colebrook"
    name: str = "network"
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name in ("nodes", "branches", "notes"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        if found := list(problems(self.nodes, self.branches, self.gas, self.friction_law)):
            raise InputError(*(f"{self.name}: {problem}" for problem in found))

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self.nodes)} nodes, {len(self.branches)} branches>"

    def node_index(self, name: str) -> int:
        """Return the position of the node with this name or alias."""
        return _look_up("node", name, self._node_lookup, self.node_names)

    def branch_index(self, name: str) -> int:
        """Return the position of the branch with this name or alias."""
        return _look_up("branch", name, self._branch_lookup, self.branch_names)

    @cached_property
    def node_names(self) -> tuple[str, ...]:
        """The name of each node."""
        return tuple(node.name for node in self.nodes)

    @cached_property
    def branch_names(self) -> tuple[str, ...]:
        """The name of each branch."""
        return tuple(branch.name for branch in self.branches)

    @cached_property
    def from_index(self) -> Indices:
        """The position of each branch's `from_node`."""
        return _frozen((self.node_index(branch.from_node) for branch in self.branches), np.intp)

    @cached_property
    def to_index(self) -> Indices:
        """The position of each branch's `to_node`."""
        return _frozen((self.node_index(branch.to_node) for branch in self.branches), np.intp)

    @cached_property
    def is_held(self) -> Mask:
        """Whether a source holds each node's pressure."""
        return _frozen((node.pressure is not None for node in self.nodes), bool)

    @cached_property
    def has_load(self) -> Mask:
        """Whether each node has a load. A held node has none: its offtake is a result."""
        return _frozen((node.offtake is not None and node.pressure is None for node in self.nodes), bool)

    @cached_property
    def nominal_offtake(self) -> Vector:
        """Each node's nominal load in kg/s; 0 where it has none."""
        return _frozen(((node.offtake or 0.0) * (node.pressure is None) for node in self.nodes), float)

    @cached_property
    def nominal_pressure(self) -> Vector:
        """Each node's held pressure in Pa; NaN where it is not held."""
        return _frozen((np.nan if node.pressure is None else node.pressure for node in self.nodes), float)

    @cached_property
    def nominal_setting(self) -> Vector:
        """Each branch's `open`, `ratio` or `setpoint`; NaN where it has none."""
        return _frozen(
            (getattr(b, b.setting_name) if b.setting_name else np.nan for b in self.branches), float
        )

    @cached_property
    def ambient(self) -> Vector:
        """The air pressure at each node in Pa, which is the zero of a gauge there."""
        return _frozen(ambient_pressure([node.height for node in self.nodes]), float)

    @cached_property
    def throughput(self) -> float:
        """The nominal flow through the network in kg/s, as a scale for tolerances and noise.

        A network without any load gets what its widest branch carries at a walking pace.
        """
        loads = self.nominal_offtake
        if nominal := max(loads[loads > 0].sum(), -loads[loads < 0].sum()):
            return float(nominal)
        diameter = max((getattr(branch, "diameter", 0.1) for branch in self.branches), default=0.1)
        density = self.gas.density(np.nanmax(self.nominal_pressure), self.nodes[0].temperature)
        return float(density * np.pi / 4 * diameter**2)

    @cached_property
    def typical_load(self) -> float:
        """The throughput's share for one load, in kg/s."""
        return self.throughput / max(int(self.has_load.sum()), 1)

    @cached_property
    def lossless_group(self) -> Indices:
        """A label for each node, shared by those that are joined without loss, and so at one pressure."""
        closed = np.flatnonzero([not getattr(branch, "open", True) for branch in self.branches])
        return _frozen(self.lossless_group_with(closed), np.intp)

    def lossless_group_with(self, closed: Indices) -> Indices:
        """Return `lossless_group` as it is while these valves are closed, and all others open."""
        lossless = np.array(
            [
                isinstance(b, Valve | Resistor) and not (b.loss_coefficient or getattr(b, "pressure_loss", 0))
                for b in self.branches
            ],
            bool,
        )
        lossless[closed] = False
        return self._parts(lossless)

    def without_islands(self) -> "Network":
        """Return the parts that some branch, open or not, joins to a source, with a note on the rest."""
        size, part = len(self.nodes), self._parts(np.ones(len(self.branches), dtype=bool))
        kept = np.isin(part, part[self.is_held])
        if kept.all():
            return self
        lost = [name for name, keep in zip(self.node_names, kept, strict=True) if not keep]
        note = (
            f"Left out, because nothing joins them to a pressure source: {len(lost)} of {size} nodes "
            f"({listing(lost)}), with {self.nominal_offtake[~kept].sum():g} kg/s of load."
        )
        return replace(
            self,
            nodes=[node for node, keep in zip(self.nodes, kept, strict=True) if keep],
            branches=[b for b, keep in zip(self.branches, kept[self.from_index], strict=True) if keep],
            notes=(*self.notes, note),
        )

    def _parts(self, joining: Mask) -> Indices:
        ends, size = (self.from_index[joining], self.to_index[joining]), len(self.nodes)
        links = coo_array((np.ones(joining.sum()), ends), shape=(size, size))
        return connected_components(links, directed=False)[1].astype(np.intp)

    @cached_property
    def _node_lookup(self) -> dict[str, int]:
        return _lookup(self.nodes)

    @cached_property
    def _branch_lookup(self) -> dict[str, int]:
        return _lookup(self.branches)


def _lookup(elements: Sequence[Node | Branch]) -> dict[str, int]:
    aliases = {alias: index for index, element in enumerate(elements) for alias in element.aliases}
    return aliases | {element.name: index for index, element in enumerate(elements)}


def _look_up(kind: str, name: str, lookup: dict[str, int], names: Sequence[str]) -> int:
    if name not in lookup:
        raise InputError(f"The network has no {kind} {name!r}. {nearest(str(name), names)}")
    return lookup[name]


def _frozen(values: Iterable[Any], dtype: DTypeLike) -> NDArray[Any]:
    array = np.fromiter(values, dtype)
    array.flags.writeable = False
    return array
