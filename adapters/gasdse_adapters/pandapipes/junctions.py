"""Makes nodes of the junctions, with the loads and the sources that sit on them."""

from collections import defaultdict
from statistics import fmean

from gasdse_adapters.pandapipes.naming import labels
from gasdse_adapters.pandapipes.rows import Row, Tables, finite_number
from gasdse_framework.network import BAR, Node, ambient_pressure

LOAD_SIGNS = {"sink": 1.0, "source": -1.0, "mass_storage": 1.0}
_HEIGHTS = (-11_000.0, 11_000.0)


def read_nodes(tables: Tables) -> dict[Row, Node]:
    """Return a node for every junction, whether in service or not."""
    junctions = list(tables["junction"].values())
    named = labels(junctions, lambda row: str(row.index))
    offtakes = _offtakes(tables)
    pressures, temperatures = _held(tables, "p_bar", ("p", "pt")), _held(tables, "t_k", ("t", "pt"))
    nodes = {}
    for row in junctions:
        height = _height(row)
        nodes[row] = Node(
            named[row].name,
            offtake=offtakes.get(row),
            pressure=absolute(pressures[row], height) if row in pressures else None,
            height=height,
            temperature=temperatures[row] if row in temperatures else row.number("tfluid_k"),
            position=_position(tables["junction_geodata"].get(row.index)),
            aliases=named[row].aliases,
        )
    return nodes


def absolute(gauge_bar: float, height: float) -> float:
    """Return absolute Pa. Every pressure in a pandapipes table is gauge, at its junction's height."""
    return gauge_bar * BAR + float(ambient_pressure(height))


def _height(junction: Row) -> float:
    height = junction.number("height_m", 0.0)
    if height < _HEIGHTS[0] or height > _HEIGHTS[1]:
        junction.reject("height_m", f"between {_HEIGHTS[0]:g} and {_HEIGHTS[1]:g} m")
        return 0.0
    return height


def _offtakes(tables: Tables) -> dict[Row, float]:
    offtakes: dict[Row, float] = defaultdict(float)
    for table, sign in LOAD_SIGNS.items():
        for row in tables[table].values():
            if row.in_service and (junction := row.reference("junction")):
                offtakes[junction] += sign * row.number("mdot_kg_per_s") * row.number("scaling", 1.0)
    return offtakes


def _held(tables: Tables, column: str, types: tuple[str, ...]) -> dict[Row, float]:
    """Return what the external grids hold at each junction: their mean, where there are several."""
    values = defaultdict(list)
    for row in tables["ext_grid"].values():
        if (
            row.in_service
            and row.cells.get("type", "pt") in types
            and (junction := row.reference("junction"))
        ):
            values[junction].append(row.number(column))
    return {junction: fmean(held) for junction, held in values.items()}


def _position(geodata: Row | None) -> tuple[float, float] | None:
    if geodata is None:
        return None
    x, y = finite_number(geodata.cells.get("x")), finite_number(geodata.cells.get("y"))
    return None if x is None or y is None else (x, y)
