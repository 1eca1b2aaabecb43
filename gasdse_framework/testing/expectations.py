"""How the checks fail. They use no `assert`, which `python -O` would drop."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gasdse_framework.arrays import Matrix, Vector

# The finite differences move this share of each entry's scale.
_STEP = 1e-3
_DIRECTIONS = 6
_TOLERANCE = 2e-3


def expect(condition: object, message: str) -> None:
    """Fail with `message` unless `condition` holds."""
    if not condition:
        raise AssertionError(message)


def expect_close(found: ArrayLike, wanted: ArrayLike, tolerance: ArrayLike, what: str) -> None:
    """Fail unless each entry is within its `tolerance`, and name the worst."""
    expect(
        np.shape(found) == np.shape(wanted),
        f"{what}: the shape is {np.shape(found)}, not {np.shape(wanted)}.",
    )
    ours, theirs, allowed = (np.atleast_1d(each) for each in np.broadcast_arrays(found, wanted, tolerance))
    excess = np.nan_to_num(np.abs(ours - theirs) - allowed, nan=np.inf)
    if (excess > 0).any():
        worst = np.unravel_index(np.argmax(excess), excess.shape)
        raise AssertionError(
            f"{what}: entry {worst[0]} is {ours[worst]:.9g}, but should be {theirs[worst]:.9g} "
            f"± {allowed[worst]:.2g}."
        )


def expect_same(found: ArrayLike, wanted: ArrayLike, what: str) -> None:
    """Fail unless the two agree but for rounding."""
    expect_close(found, wanted, 1e-9 * (1 + np.abs(wanted)), what)


def expect_derivative(
    function: Callable[[Vector], Vector],
    derivative: Callable[[Matrix], Matrix],
    point: Vector,
    scale: Vector,
    what: str,
) -> None:
    """Hold `derivative`, which maps columns of changes, against central differences in random directions.

    Each entry moves in proportion to its `scale`, so that pascals cannot hide an error in kg/s.
    """
    changes = _STEP * scale[:, None] * np.random.default_rng(0).standard_normal((len(point), _DIRECTIONS))
    wanted = np.column_stack([(function(point + d) - function(point - d)) / 2 for d in changes.T])
    rounding = 1e-11 * (1 + np.abs(function(point)))
    tolerance = _TOLERANCE * np.abs(wanted).max(axis=1) + rounding
    expect_close(derivative(changes), wanted, tolerance[:, None], f"{what}, against finite differences")


@contextmanager
def unchanged(what: str, *values: object) -> Iterator[None]:
    """Fail if the block changes any of `values`."""
    before = _contents(values)
    yield
    expect(_contents(values) == before, f"{what} was changed in place. Work on a copy.")


def _contents(value: object) -> object:
    match value:
        case np.ndarray():
            return value.shape, value.tobytes()
        case pd.DataFrame() | pd.Series():
            return value.to_csv()
        case Mapping():
            return {key: _contents(item) for key, item in value.items()}
        case list() | tuple():
            return [_contents(item) for item in value]
        case Path():
            return value.read_bytes() if value.is_file() else None
        case _ if dataclasses.is_dataclass(value):
            return [_contents(getattr(value, field.name)) for field in dataclasses.fields(value)]
        case _:
            return repr(value)
