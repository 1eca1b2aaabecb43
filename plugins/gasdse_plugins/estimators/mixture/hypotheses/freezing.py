"""The evidence that a sensor which repeats its value is frozen."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtr

from gasdse_framework.interfaces import Vector
from gasdse_plugins.estimators.mixture import priors
from gasdse_plugins.estimators.mixture.hypotheses.kinds import Hypothesis, Kind
from gasdse_plugins.estimators.mixture.model.frame import Frame
from gasdse_plugins.estimators.mixture.scan.stage import Whiteness

FEWEST_REPEATS = 3
"""Fewer are too common to mean anything."""
# A reading that repeats may also be off because the model is, so no scan counts for more than this.
_MOST_SURPRISE = 1.5


def freeze_odds(evidence: Vector, frame: Frame) -> Vector:
    """Return the log odds that each channel is frozen."""
    return np.where(np.isnan(frame.repetition), -np.inf, np.log(priors.FREEZE_ODDS) + evidence)


def stuck_score(stuck: Mapping[int, Hypothesis], frame: Frame) -> float:
    """Return what the readings of sensors that are stuck add to the score, in place of their likelihood.

    That is what a healthy repeat adds, which is no surprise, and how much likelier a stuck one is.
    """
    return -sum(
        np.log(each.variance) / 2 + np.log(np.nan_to_num(frame.repetition[channel], nan=1.0))
        for channel, each in stuck.items()
        if channel in frame.errors
    )


def frozen_evidence(
    before: Vector, frame: Frame, whiteness: Whiteness, begun: Sequence[Hypothesis]
) -> Vector:
    """Add, for each reading that repeats, how much likelier that is if it is frozen than if it is healthy.

    A healthy one repeats if what the other sensors expect of it stays within its deadband, or by its habit.
    """
    information, score = whiteness.information.copy(), whiteness.score.copy()
    for each in begun:
        if each.kind in (Kind.FREEZE, Kind.SPIKE):
            share = max(1 - each.variance * information[each.input], 1e-12)
            information[each.input] /= share
            score[each.input] /= share
    frozen = np.where(np.isnan(frame.repetition), 0.0, before)
    read = np.flatnonzero(np.isfinite(frame.repetition) & (information[: len(before)] > 0))
    precision = np.sqrt(information[read])
    surprise, width = np.abs(score[read]) / precision, frame.deadband[read] * precision
    by_habit = frame.repetition[read] * np.exp(-np.clip((surprise**2 - 1) / 2, 0.0, _MOST_SURPRISE))
    frozen[read] -= np.log(np.maximum(ndtr(width - surprise) - ndtr(-width - surprise), by_habit))
    return frozen
