"""What a `NetworkSource` is checked for."""

import os
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gasdse_framework.errors import ComputationError, InputError
from gasdse_framework.interfaces import Boundary, NetworkSource, ProcessModel
from gasdse_framework.network import BAR, Network
from gasdse_framework.testing.bench import Bench
from gasdse_framework.testing.expectations import expect, unchanged


def recognises_its_example(bench: Bench) -> None:
    """It claims what it is given as `source`."""
    example = _example(bench)
    expect(
        _reader(bench).recognises(example),
        f"It does not recognise {example!r:.80}. Give the kit something that it reads, as source=.",
    )


def declines_other_sources(bench: Bench) -> None:
    """It neither claims nor raises on what is meant for others, since every source is asked about all."""
    with TemporaryDirectory() as folder:
        stranger = Path(folder, "notes.unrelated")
        stranger.write_bytes(bytes(range(256)))
        objects: list[object] = [None, 7, object(), {}, np.zeros(3)]
        for other in (*objects, "", "no such network", "x" * 5000, Path(folder), stranger):
            try:
                claimed = _reader(bench).recognises(other)
            except Exception as error:
                raise AssertionError(f"`recognises` raised {error!r:.80} on {other!r:.60}.") from error
            expect(not claimed, f"It claims {other!r:.60}, and would keep other sources from their turn.")


def loads_a_network_in_si_units(bench: Bench) -> None:
    """It returns a `Network` whose pressures are absolute pascals and whose diameters are metres."""
    network = _load(bench)
    expect(isinstance(network, Network), f"`load` returned a {type(network).__name__}, not a Network.")
    lowest = np.nanmin(network.nominal_pressure)
    expect(lowest > 0.5 * BAR, f"A source holds {lowest:g} Pa. Pressures must be absolute, and in Pa.")
    widest = max((getattr(branch, "diameter", 0.0) for branch in network.branches), default=0.0)
    expect(widest < 10, f"A branch is {widest:g} m wide. Diameters must be in m.")


def network_has_a_steady_state(bench: Bench) -> None:
    """The network carries its nominal loads."""
    network = _load(bench).without_islands()
    process = bench.create(ProcessModel, "nonlinear")
    process.setup(network)
    try:
        process.initial_state(Boundary.nominal(network))
    except ComputationError as error:
        raise AssertionError(f"The network has no steady state. Are its loads in kg/s? {error}") from error


def is_repeatable(bench: Bench) -> None:
    """Loading twice gives equal networks."""
    reader = _reader(bench)
    expect(reader.load(_example(bench)) == reader.load(_example(bench)), "Two loads gave different networks.")


def leaves_inputs_unchanged(bench: Bench) -> None:
    """The file or object is as it was."""
    with unchanged("The source", _file(bench) or _example(bench)):
        _load(bench)


def refuses_a_damaged_file_clearly(bench: Bench) -> None:
    """An empty, cut or garbled copy of the example's file raises no error but an `InputError`."""
    if (file := _file(bench)) is None:
        return
    whole = file.read_bytes()
    with TemporaryDirectory() as folder:
        copy = Path(folder, file.name)
        for companion in filter(Path.is_file, file.parent.iterdir()):
            if companion.stem == file.stem:
                shutil.copyfile(companion, Path(folder, companion.name))
        for damage, data in {
            "empty": b"",
            "cut": whole[: len(whole) // 2],
            "garbled": whole[::-1] + b"\xff",
        }.items():
            copy.write_bytes(data)
            reader = _reader(bench)
            try:
                if reader.recognises(copy):
                    reader.load(copy)
            except InputError:
                continue
            except Exception as error:
                raise AssertionError(
                    f"A file that is {damage} raised {error!r}, not an InputError."
                ) from error


def _reader(bench: Bench) -> NetworkSource:
    return bench.create(NetworkSource)


def _example(bench: Bench) -> object:
    return bench.plugin.name if bench.source is None else bench.source


def _load(bench: Bench) -> Network:
    return _reader(bench).load(_example(bench))


def _file(bench: Bench) -> Path | None:
    source = bench.source
    return Path(source) if isinstance(source, str | os.PathLike) and Path(source).is_file() else None


CHECKS = (
    recognises_its_example,
    declines_other_sources,
    loads_a_network_in_si_units,
    network_has_a_steady_state,
    is_repeatable,
    leaves_inputs_unchanged,
    refuses_a_damaged_file_clearly,
)
