"""The steady state, found without a starting guess."""

from dataclasses import replace

import numpy as np

from gasdse_framework.interfaces import Mask, Vector
from gasdse_plugins.process.nonlinear.bypass import reversed_devices
from gasdse_plugins.process.nonlinear.equations import Conditions, Diverged, Equations, Inertia, Solution

_TYPICAL_SPEED = 3.0
_SMALLEST_LOAD_STEP = 1e-3
_SWITCHES = 50


def steady_state(
    equations: Equations, conditions: Conditions, lifting: Mask | None = None, packing: Inertia | None = None
) -> Solution:
    """Return the steady state. Reverse flow bypasses compressors and pumps, except on the edges `lifting`.

    With `packing`, the flows also feed a steady gain of gas in the pipes.
    """
    controls = conditions.controls
    solution = _solve(equations, conditions)
    backwards = np.zeros_like(controls.bypassed)
    for _ in range(_SWITCHES):
        found = reversed_devices(equations, solution.gas)
        if lifting is not None:
            found &= ~lifting
        if (found == backwards).all():
            break
        backwards = found
        switched = replace(controls, bypassed=controls.bypassed | backwards)
        solution = _solve(equations, replace(conditions, controls=switched))
    return solution if packing is None else equations.solve(solution.gas, solution.conditions, packing)


def _solve(equations: Equations, conditions: Conditions) -> Solution:
    try:
        return equations.solve(_guess(equations, conditions), conditions)
    except Diverged:
        return _raise_loads(equations, conditions)


def _guess(equations: Equations, conditions: Conditions) -> Vector:
    """Return an even pressure, with the flows of a network whose resistances are those at a typical speed."""
    gas = np.zeros(equations.size)
    gas[equations.pressures] = conditions.held.max()
    residual, jacobian = equations.linearise(gas, conditions, None)
    moving = gas.copy()
    moving[equations.flows] = _TYPICAL_SPEED * equations.momentum.flow_per_speed
    typical = equations.linearise(moving, conditions, None)[1].resistance
    jacobian = replace(jacobian, resistance=np.maximum(typical, np.abs(jacobian.resistance)))
    gas[equations.flows] = -jacobian.solve(residual[:, None])[equations.flows, 0]
    return gas


def _raise_loads(equations: Equations, conditions: Conditions) -> Solution:
    """Follow the solution from light loads to the full ones."""
    reached, stride, solution = 0.0, 0.25, None
    while solution is None or reached < 1:
        share = min(reached + stride, 1.0)
        partial = replace(conditions, withdrawal=share * conditions.withdrawal)
        try:
            solution = equations.solve(
                _guess(equations, partial) if solution is None else solution.gas, partial
            )
        except Diverged:
            stride /= 4
            if stride < _SMALLEST_LOAD_STEP:
                raise
        else:
            reached, stride = share, 2 * stride
    return solution
