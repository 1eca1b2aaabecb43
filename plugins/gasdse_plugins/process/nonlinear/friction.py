"""The Darcy friction factor λ, by the laws and with the constants that pandapipes uses."""

from collections.abc import Callable, Mapping

import numpy as np

from gasdse_framework.interfaces import Vector
from gasdse_framework.network import FrictionLaw

Law = Callable[[Vector, Vector], tuple[Vector, Vector]]
"""From the Reynolds number and the relative roughness k/D to λ and Re ∂λ/∂Re."""

_TWO_LOG10 = 2 / np.log(10)


def nikuradse(reynolds: Vector, roughness: Vector) -> tuple[Vector, Vector]:
    """Add the laminar and the fully rough factor."""
    laminar = 64 / reynolds
    return laminar + (1.14 - _TWO_LOG10 * np.log(roughness)) ** -2, -laminar


def swamee_jain(reynolds: Vector, roughness: Vector) -> tuple[Vector, Vector]:
    """Approximate Colebrook's equation explicitly."""
    viscous = 5.74 * reynolds**-0.9
    argument = roughness / 3.7 + viscous
    logarithm = np.log(argument)
    factor = (_TWO_LOG10 * logarithm) ** -2
    return factor, 1.8 * factor * viscous / (argument * logarithm)


def colebrook(reynolds: Vector, roughness: Vector) -> tuple[Vector, Vector]:
    """Solve x = −2 log₁₀(2.51 x / Re + k / 3.71 D) for x = 1 / √λ."""
    viscous, rough = 2.51 / reynolds, roughness / 3.71
    x = swamee_jain(reynolds, roughness)[0] ** -0.5
    for _ in range(5):  # From this start, Newton's method reaches rounding error for every Re ≥ 12.
        argument = viscous * x + rough
        slope = _TWO_LOG10 * viscous / argument
        x = x - (x + _TWO_LOG10 * np.log(argument)) / (1 + slope)
    factor = x**-2
    return factor, -2 * factor * slope / (1 + slope)


LAWS: Mapping[FrictionLaw, Law] = {"nikuradse": nikuradse, "colebrook": colebrook, "swamee-jain": swamee_jain}
