"""Checks a network, its sensors and their readings before a run, and judges what the sensors can show."""

from gasdse_framework.runs.checking.checkup import Checkup, check

__all__ = ["Checkup", "check"]
