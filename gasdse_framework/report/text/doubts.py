"""Picks out the notes that cast doubt on the whole estimate, so that the first screen can show them."""

from gasdse_framework.report.assessment.outcome import Outcome

# Notes are plain sentences. These words are in those that suspect a wrong unit or a wrong sign.
_TELLTALES = ("which does not fit the network or the other sensors", "probably have the wrong sign")


def doubts(run: Outcome) -> list[str]:
    """Return the notes that suspect the readings of some sensors to be misread."""
    return [note for note in run.notes if any(words in note for words in _TELLTALES)]
