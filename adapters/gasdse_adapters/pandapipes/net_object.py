"""Copies what matters out of a live pandapipes net, and changes nothing in it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gasdse_adapters.pandapipes.contents import Contents, Fluid, Property, Table
from gasdse_framework.interfaces import InputError


def is_net(source: object) -> bool:
    """Say whether `source` is a pandapipes net. Goes by class name, which needs no slow import."""
    return any(base.__name__ == "pandapipesNet" for base in type(source).__mro__)


def read(net: Any) -> Contents:
    """Return the contents of `net`."""
    import pandas as pd

    if not is_net(net):
        raise InputError(f"A {type(net).__name__} is neither a pandapipes net nor the path of one.")
    tables = {
        name: Table(list(frame.columns), frame.index.tolist(), _cells(frame))
        for name, frame in net.items()
        if isinstance(frame, pd.DataFrame) and not name.startswith(("_", "res_"))
    }
    pumps: Mapping[str, Any] = (net.get("std_types") or net.get("std_type") or {}).get("pump", {})
    return Contents(
        name=str(net.get("name") or "pandapipes net"),
        tables=tables,
        fluid=None if net.get("fluid") is None else _fluid(net["fluid"]),
        pump_curves={name: list(pump.reg_par) for name, pump in pumps.items() if hasattr(pump, "reg_par")},
        options=dict(net.get("user_pf_options") or {}),
        components=[component.__name__ for component in net.get("component_list", ())],
    )


def _cells(frame: Any) -> list[list[Any]]:
    cells = frame.to_numpy(dtype=object, copy=True)
    cells[frame.isna().to_numpy(dtype=bool)] = None
    return [[cell.item() if isinstance(cell, np.generic) else cell for cell in row] for row in cells]


def _fluid(fluid: Any) -> Fluid:
    getters = {
        "density": lambda _, kelvin: fluid.get_density(kelvin),
        "viscosity": lambda bar, kelvin: fluid.get_viscosity(kelvin, bar),
        "compressibility": fluid.get_compressibility,
    }
    properties = {name: _scalar(getter) for name, getter in getters.items() if name in fluid.all_properties}
    return Fluid(str(fluid.name), bool(fluid.is_gas), properties)


def _scalar(getter: Any) -> Property:
    # Arrays are what `pipeflow` passes, so they are what a user's own property is sure to take.
    return lambda bar, kelvin: float(np.ravel(getter(np.array([bar]), np.array([kelvin])))[0])
