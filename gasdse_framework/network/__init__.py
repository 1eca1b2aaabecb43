"""A gas network as plain, immutable data, in SI units and absolute pressure."""

from gasdse_framework.network.elements import (
    Branch,
    Compressor,
    FlowRegulator,
    Node,
    Pipe,
    PressureRegulator,
    Pump,
    Resistor,
    Valve,
)
from gasdse_framework.network.gas import BAR, GRAVITY, Gas, ambient_pressure
from gasdse_framework.network.graph import FrictionLaw, Network
from gasdse_framework.network.reach import cut_off, reached
from gasdse_framework.network.validation import MAX_NODES

__all__ = [
    "BAR",
    "GRAVITY",
    "MAX_NODES",
    "Branch",
    "Compressor",
    "FlowRegulator",
    "FrictionLaw",
    "Gas",
    "Network",
    "Node",
    "Pipe",
    "PressureRegulator",
    "Pump",
    "Resistor",
    "Valve",
    "ambient_pressure",
    "cut_off",
    "reached",
]
