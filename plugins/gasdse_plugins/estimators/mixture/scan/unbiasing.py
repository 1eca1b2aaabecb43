"""Two corrections that keep the standing errors from running away over weeks."""

import numpy as np

from gasdse_framework.interfaces import Matrix, Vector
from gasdse_plugins.estimators.mixture.covariance.carrying import Errors
from gasdse_plugins.estimators.mixture.covariance.update import Update
from gasdse_plugins.estimators.mixture.model.augmented import Augmented
from gasdse_plugins.estimators.mixture.model.frame import Frame

# The readings cannot tell a state whose variance they leave above this share of its prior.
_UNTOLD = 0.25


def foreseen_sensitivity(
    model: Augmented, frame: Frame, core: Errors, sensitivity: Matrix, innovation: Vector
) -> Matrix:
    """Return Y for the core with each sensor's gain acting on its predicted reading, not its real one.

    A sensitivity that depends on the innovation is correlated with it. That would push gains and friction
    the same way in every scan, towards whatever makes the loads look calm. So the standing errors learn
    through this Y, as an instrumental variable.
    """
    with_offset = model.inputs.with_offset
    foreseen, read = sensitivity[:, : core.shape[1]].copy(), np.isin(with_offset, frame.errors)
    rows = np.searchsorted(frame.errors, with_offset[read])
    surplus = (frame.slopes * frame.kept)[read] * innovation[rows]
    foreseen[rows] -= surplus[:, None] * core[model.offsets[read]]
    return foreseen


def without_common_gain(
    model: Augmented, frame: Frame, mean: Vector, core: Errors, unknowns: Vector, update: Update
) -> Vector:
    """Keep the meters' mean gain at its prior, unless the readings can tell it (a consider state).

    If all meters read high, that looks like less friction and more storage. So little tells them apart
    that the model's least flaw would decide it, and over weeks would carry every flow away.
    """
    offsets = model.offsets
    weights = np.divide(1, frame.slopes, out=np.zeros(len(offsets)), where=frame.slopes > 0)
    common = np.zeros(len(unknowns))
    common[: core.shape[1]] = weights @ core[offsets]
    free = common - update.explain(update.read(common))
    if free @ free <= _UNTOLD * weights**2 @ frame.offset_variance:
        return unknowns
    return np.asarray(unknowns - free * (weights @ mean[offsets] + common @ unknowns) / (free @ free))
