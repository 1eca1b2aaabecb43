"""Finds and reads the nomination, a `.scn` file."""

import math
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from xml.etree.ElementTree import Element

from gasdse_adapters.gaslib.document import FLOW, PRESSURE, Dimension, Document, identifier
from gasdse_adapters.gaslib.instance import Instance
from gasdse_framework.interfaces import InputError, listing, nearest

_SIGNS = {"exit": 1.0, "entry": -1.0}
_SUGGESTIONS = 5


def find_scenario(net: Path, named: Path | None) -> Path:
    """Return the nomination for `net`: the one named, else its namesake, else the only one beside it."""
    if named is not None:
        for path in (named, net.parent / named):
            if path.is_file():
                return path
        raise InputError(f"{named}: there is no such file, here or beside {net.name} (gaslib.scenario).")
    beside = sorted(path for path in net.parent.iterdir() if path.suffix.lower() == ".scn")
    candidates = [path for path in beside if path.stem == net.stem] or beside
    if len(candidates) == 1:
        return candidates[0]
    found = f"there are several: {listing(path.name for path in candidates)}" if beside else "there is none"
    raise InputError(
        f"{net}: the loads are in a .scn file, and beside this one {found}. "
        "Name one with the option gaslib.scenario."
    )


def nominate(instance: Instance, path: Path) -> Instance:
    """Return the instance with the file's flows as its loads, and the file's pressure bounds added."""
    document, network = Document(path), instance.network
    scenarios = document.root.findall("scenario")
    if not scenarios:
        raise InputError(f"{path}: this is XML, but not a GasLib nomination with a <scenario>.")
    bounds, offtakes, ranges, strangers = dict(instance.bounds), dict[str, float](), [], 0
    for point in scenarios[0].iterfind("node"):
        name, sign = identifier(point), _SIGNS.get(identifier(point, "type"))
        flows = {flow for flow in _limits(document, point, "flow", FLOW) if flow is not None}
        if name not in bounds:
            strangers += 1
            hint = nearest(name, bounds) if strangers <= _SUGGESTIONS else ""
            document.complain(point, f"the network {network.name} has no such node. {hint}".strip())
        elif name in offtakes:
            document.complain(point, "it is nominated more than once.")
        elif sign is None:
            document.complain(point, f"its type is {point.get('type')!r}; it must be 'entry' or 'exit'.")
        elif not flows and point.find("power") is not None:
            document.complain(point, "it is nominated as <power>; only <flow> is supported.")
        else:
            if flows:
                offtakes[name] = sign * fmean(flows) * network.gas.normal_density
            if len(flows) > 1:
                ranges.append(name)
            lower, upper = _limits(document, point, "pressure", PRESSURE)
            bounds[name] = bounds[name].within(lower or 0.0, upper or math.inf)
    document.raise_problems()

    notes = [f"The loads are the nomination in {path.name}."]
    if len(scenarios) > 1:
        notes.append(f"Only the first of its {len(scenarios)} scenarios is used.")
    if ranges:
        notes.append(f"The flow is nominated as a range at {listing(ranges)}; its middle is used.")
    if silent := [n.name for n in network.nodes if n.offtake is not None and n.name not in offtakes]:
        notes.append(f"No flow is nominated at {listing(silent)}; it is taken as 0.")
    nodes = [replace(node, offtake=offtakes.get(node.name, node.offtake)) for node in network.nodes]
    return Instance(replace(network, nodes=nodes, notes=[*notes, *network.notes]), bounds)


def _limits(
    document: Document, point: Element, tag: str, dimension: Dimension
) -> tuple[float | None, float | None]:
    lower = upper = None
    for child in point.iterfind(tag):
        bound, value = identifier(child, "bound"), document.value(point, child, dimension)
        if bound not in ("lower", "upper", "both"):
            document.complain(point, f"<{tag}> has the bound {bound!r}; it must be lower, upper or both.")
        lower = value if bound != "upper" else lower
        upper = value if bound != "lower" else upper
    return lower, upper
