"""The errors that gasdse raises on purpose."""

import difflib
from collections.abc import Iterable


class GasdseError(Exception):
    """The root of every error that gasdse raises on purpose."""


class InputError(GasdseError, ValueError):
    """Something that the user gave cannot be used. Holds every problem found, not only the first."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class PluginError(InputError):
    """A plugin is unknown, could not be loaded, or was given a wrong option."""


class ComputationError(GasdseError, RuntimeError):
    """The input was understood, but the equations have no solution or the solver found none."""


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the choices most like `word`, to end an error message with."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=3, cutoff=0.4)
    if close:
        return f"Did you mean {' or '.join(repr(by_folded[match]) for match in close)}?"
    return f"Known: {listing(by_folded.values())}." if by_folded else "There are none."


def listing(names: Iterable[str], most: int = 8) -> str:
    """Return the first few names, quoted, and how many more there are."""
    every = list(names)
    shown = ", ".join(repr(name) for name in every[:most])
    return f"{shown} and {len(every) - most} more" if len(every) > most else shown
