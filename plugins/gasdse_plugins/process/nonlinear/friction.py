"""The Darcy friction factor λ, by the laws and with the constants that pandapipes uses."""

import numpy as np

from gasdse_framework.interfaces import Vector, compiled
from gasdse_framework.network import FrictionLaw

_TWO_LOG10 = 2 / np.log(10)


class Law:
    """One of the laws, for edges of a given relative `roughness` k/D."""

    def __init__(self, name: FrictionLaw, roughness: Vector) -> None:
        self._name, self._roughness = name, roughness
        with np.errstate(divide="ignore"):  # On a smooth wall it is zero.
            self._fully_rough = 1 / (1.14 - _TWO_LOG10 * np.log(roughness)) ** 2

    def at(self, reynolds: Vector) -> tuple[Vector, Vector]:
        """Return λ and Re ∂λ/∂Re."""
        if self._name == "nikuradse":
            laminar = 64 / reynolds
            return laminar + self._fully_rough, -laminar
        return (colebrook if self._name == "colebrook" else swamee_jain)(reynolds, self._roughness)


@compiled
def swamee_jain(reynolds: Vector, roughness: Vector) -> tuple[Vector, Vector]:
    """Approximate Colebrook's equation explicitly."""
    factor, slope = np.empty(len(reynolds)), np.empty(len(reynolds))
    for edge in range(len(reynolds)):
        viscous = 5.74 * reynolds[edge] ** -0.9
        argument = roughness[edge] / 3.7 + viscous
        logarithm = np.log(argument)
        factor[edge] = 1 / (_TWO_LOG10 * logarithm) ** 2
        slope[edge] = 1.8 * factor[edge] * viscous / (argument * logarithm)
    return factor, slope


@compiled
def colebrook(reynolds: Vector, roughness: Vector) -> tuple[Vector, Vector]:
    """Solve x = −2 log₁₀(2.51 x / Re + k / 3.71 D) for x = 1 / √λ."""
    factor, slope = swamee_jain(reynolds, roughness)
    for edge in range(len(reynolds)):
        viscous, rough, x = 2.51 / reynolds[edge], roughness[edge] / 3.71, 1 / np.sqrt(factor[edge])
        for _ in range(5):  # From this start, Newton's method reaches rounding error for every Re ≥ 12.
            argument = viscous * x + rough
            gain = _TWO_LOG10 * viscous / argument
            step = (x + _TWO_LOG10 * np.log(argument)) / (1 + gain)
            x -= step
            if abs(step) < 1e-8 * x:
                break
        factor[edge], slope[edge] = 1 / x**2, -2 * gain / ((1 + gain) * x**2)
    return factor, slope
