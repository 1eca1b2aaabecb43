"""Makes branches of the pipes, valves, compressors, pumps and controllers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypedDict

from gasdse_adapters.pandapipes.junctions import absolute
from gasdse_adapters.pandapipes.naming import labels
from gasdse_adapters.pandapipes.rows import Row, Tables, finite_number
from gasdse_framework.network import (
    BAR,
    Branch,
    Compressor,
    FlowRegulator,
    Node,
    Pipe,
    PressureRegulator,
    Pump,
    Resistor,
    Valve,
)

BRANCH_TABLES = ("pipe", "valve", "compressor", "pump", "press_control", "flow_control")
_IDLE_CONTROLLER_DIAMETER = 0.1
_SECONDS_PER_HOUR = 3600.0
_MOST_PUMP_TERMS = 20


class _Placement(TypedDict):
    name: str
    from_node: str
    to_node: str
    aliases: tuple[str, ...]


class BranchReader:
    """Reads the branches that are in service.

    Attributes:
        hidden: The node between a junction-pipe valve and its pipe, by that pipe and junction.
    """

    def __init__(
        self, tables: Tables, nodes: Mapping[Row, Node], pump_curves: Mapping[str, Sequence[float]]
    ) -> None:
        self._tables, self._nodes, self._pump_curves = tables, nodes, pump_curves
        self._rows = [row for table in BRANCH_TABLES for row in tables[table].values()]
        self._labels = labels(self._rows, lambda row: row.key)
        self.hidden: dict[tuple[Row, Row], Node] = {}

    def read(self) -> list[Branch]:
        """Return the branches, table by table."""
        # Valves come first, since one on a pipe moves that pipe's end.
        valve_ends = {row: self._valve_ends(row) for row in self._tables["valve"].values()}
        branches = []
        for row in self._rows:
            if not row.in_service:
                continue
            start, end = valve_ends[row] if row in valve_ends else self._ends(row)
            if start and end:
                name, aliases = self._labels[row]
                place = _Placement(name=name, from_node=start.name, to_node=end.name, aliases=aliases)
                branches.append(self._branch(row, place))
        return branches

    def _node(self, row: Row, column: str) -> Node | None:
        junction = row.reference(column)
        return None if junction is None else self.hidden.get((row, junction), self._nodes[junction])

    def _ends(self, row: Row) -> tuple[Node | None, Node | None]:
        return self._node(row, "from_junction"), self._node(row, "to_junction")

    def _valve_ends(self, valve: Row) -> tuple[Node | None, Node | None]:
        if "from_junction" in valve.cells and "element" not in valve.cells:
            return self._ends(valve)
        kind = valve.cells.get("et", "ju")
        if kind == "ju":
            return self._node(valve, "junction"), self._node(valve, "element")
        if kind != "pi":
            valve.reject("et", "'ju' or 'pi'")
            return None, None
        junction, pipe = valve.reference("junction"), valve.reference("element", "pipe")
        if not (junction and pipe):
            return None, None
        if junction not in (pipe.reference("from_junction"), pipe.reference("to_junction")):
            valve.complain(
                f"it joins junction {junction.index} to pipe {pipe.index}, which does not end there."
            )
            return None, None
        node = self._nodes[junction]
        self.hidden[pipe, junction] = replace(
            node,
            name=f"{self._labels[pipe].name}@{node.name}",
            offtake=None,
            pressure=None,
            temperature=junction.number("tfluid_k"),
            aliases=(f"{pipe.key}@{junction.key}",),
        )
        return node, self.hidden[pipe, junction]

    def _branch(self, row: Row, place: _Placement) -> Branch:
        loss = row.number("loss_coefficient", 0.0)
        match row.table:
            case "pipe":
                return Pipe(
                    **place,
                    length=1e3 * row.number("length_km"),
                    diameter=_diameter(row),
                    roughness=1e-3 * row.number("k_mm"),
                    # pandapipes applies ζ once in every section.
                    loss_coefficient=loss * row.number("sections", 1.0),
                )
            case "valve":
                return Valve(**place, open=row.flag("opened"), diameter=_diameter(row), loss_coefficient=loss)
            case "compressor":
                return Compressor(**place, ratio=row.number("pressure_ratio"))
            case "pump":
                return Pump(**place, curve=self._curve(row))
            case "press_control" if row.flag("control_active"):
                held = self._node(row, "controlled_junction")
                setpoint = absolute(row.number("controlled_p_bar"), held.height if held else 0.0)
                return PressureRegulator(
                    **place, setpoint=setpoint, controlled_node=held.name if held else None
                )
            case "press_control":
                return Resistor(**place, diameter=_IDLE_CONTROLLER_DIAMETER, loss_coefficient=loss)
            case "flow_control" if row.flag("control_active"):
                return FlowRegulator(**place, setpoint=row.number("controlled_mdot_kg_per_s"))
            case _:
                return Resistor(**place)

    def _curve(self, pump: Row) -> tuple[float, ...]:
        stored = [finite_number(c) for c in self._pump_curves.get(str(pump.cells.get("std_type")), ())]
        if not 0 < len(stored) <= _MOST_PUMP_TERMS or None in stored:
            pump.reject("std_type", "one of the net's pump types, with a curve")
            return ()
        return tuple(BAR * (c or 0.0) * _SECONDS_PER_HOUR**power for power, c in enumerate(reversed(stored)))


def _diameter(row: Row) -> float:
    """Return metres. The columns tell a file's age more surely than its version number does."""
    if "diameter_m" in row.cells and "inner_diameter_mm" not in row.cells:
        return row.number("diameter_m")
    return 1e-3 * row.number("inner_diameter_mm")
