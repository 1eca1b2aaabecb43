"""Jacobians by finite differences: the fallback for a plugin that gives none."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from gasdse_framework.arrays import Sparse, Vector


def numerical_jacobian(function: Callable[[Vector], Vector], point: Vector, step: float = 1e-6) -> Sparse:
    """Return ∂function/∂point by central differences, at two calls for each entry of `point`.

    Each entry moves by `step` times its magnitude, and by at least `step`.
    """
    jacobian = np.zeros((len(function(point)), len(point)))
    for index, size in enumerate(step * np.maximum(np.abs(point), 1.0)):
        shift = np.zeros(len(point))
        shift[index] = size
        jacobian[:, index] = (function(point + shift) - function(point - shift)) / (2 * size)
    return csr_array(jacobian)
