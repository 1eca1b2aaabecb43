"""`run.json`: what was run, with what, and what it learnt."""

import json
import os
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, TypeAlias

from gasdse_framework.inputs.units import KILOWATT_HOUR
from gasdse_framework.interfaces import Plugin
from gasdse_framework.network import Network
from gasdse_framework.registry import Settings, installed

Record: TypeAlias = dict[str, Any]

RUN_FILE = "run.json"
FORMAT_VERSION = 1

_PACKAGES = ("gasdse-framework", "numpy", "scipy", "numba", "pandas", "filterpy", "pandapipes")


def new_record(
    command: str,
    network: Network,
    plugins: Iterable[Plugin],
    inputs: Mapping[str, object],
    options: Settings | None,
) -> Record:
    """Return the part of the record that is known before the run."""
    gas = network.gas
    used = {plugin.kind: plugin for plugin in plugins}
    origins = [installed().origins.get(plugin.name, "") for plugin in used.values()]
    return {
        "format_version": FORMAT_VERSION,
        "command": command,
        "versions": {"python": platform.python_version(), **_versions([*_PACKAGES, *filter(None, origins)])},
        "inputs": {role: _label(source) for role, source in inputs.items() if source is not None},
        "network": {"name": network.name, "nodes": len(network.nodes), "branches": len(network.branches)},
        "plugins": {
            kind: {"name": plugin.name, "options": plain(plugin.options.model_dump())}
            for kind, plugin in used.items()
        },
        "settings": plain(dict(options or {})),
        "gas": {
            "name": gas.name,
            "normal_density_kg_m3": gas.normal_density,
            "calorific_value_kwh_kg": gas.calorific_value and gas.calorific_value / KILOWATT_HOUR,
        },
    }


def plugin_notes() -> list[str]:
    """Return a note for each installed plugin that was turned away."""
    return [f"The plugin {name!r} is not available: {reason}" for name, reason in installed().failures]


def plain(value: object) -> Any:
    """Return `value` as strict JSON holds it: lists for tuples and arrays, None for what is not finite."""
    text = json.dumps(value, default=lambda other: other.tolist() if hasattr(other, "tolist") else str(other))
    return json.loads(text, parse_constant=lambda _: None)


def write_record(folder: Path, record: Record) -> None:
    """Write `run.json`."""
    text = json.dumps(plain(record), indent=2, ensure_ascii=False)
    (folder / RUN_FILE).write_text(f"{text}\n", encoding="utf-8", errors="backslashreplace", newline="\n")


def _versions(packages: Iterable[str]) -> dict[str, str]:
    found = {}
    for package in packages:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found


def _label(source: object) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else f"<{type(source).__name__}>"
