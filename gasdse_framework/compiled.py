"""Loops that are compiled to machine code, for the few places where array expressions are too slow."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, update_wrapper
from operator import attrgetter
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def compiled(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Have numba compile `function` at its first call, and keep the code on disk if there is a place for it.

    It divides by zero as numpy does, keeps the order of sums, and checks no index. An index of the type
    `np.uintp` is faster still, since it cannot count from the end. It may call the compiled functions of
    its own file only, because the code on disk is renewed when that file changes, and no other.
    """
    return update_wrapper(_Deferred(function), function)


def compiled_in_any_order(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Do as `compiled` does, but let sums be reordered, so that several terms are added at once."""
    return update_wrapper(_Deferred(function, fastmath={"reassoc"}), function)


class _Deferred:
    """Puts off importing numba, which takes longer than a command that computes nothing."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._function, self._options = function, options

    # A method here would add half again to the time of a short call.
    __call__: Any = property(attrgetter("_dispatcher"))

    def __reduce__(self) -> str:
        """It is pickled and copied by name, as a function is."""
        return self._function.__qualname__

    @property
    def _numba_type_(self) -> Any:
        """By this name numba asks what another compiled function is calling."""
        return self._dispatcher._numba_type_

    @cached_property
    def _dispatcher(self) -> Any:
        from numba import njit

        options: dict[str, Any] = {"error_model": "numpy", "nogil": True, **self._options}
        try:
            dispatcher = njit(self._function, cache=True, **options)
        except RuntimeError:  # Neither the installation nor the user's cache folder can be written to.
            return njit(self._function, **options)
        if hasattr(dispatcher, "_cache"):  # With NUMBA_DISABLE_JIT it is the plain function.
            dispatcher._cache = _MendingCache(dispatcher._cache)
        return dispatcher


class _MendingCache:
    """Wraps numba's cache of one function, so that a damaged file or a full disk costs only a compilation.

    numba does not wait for its files to reach the disk, so a crash can leave one empty or cut short. Left to
    itself, it would then fail on that file at every start.
    """

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the stored code, or None to have it compiled and saved over what is there."""
        try:
            return self._cache.load_overload(signature, context)
        except Exception:  # A damaged pickle may raise anything.
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        """Store the code if the disk takes it."""
        with suppress(OSError):
            try:
                self._cache.save_overload(signature, code)
            except OSError:
                raise
            except Exception:  # Saving reads the index first, so a damaged one must be emptied.
                self._cache.flush()
                self._cache.save_overload(signature, code)
