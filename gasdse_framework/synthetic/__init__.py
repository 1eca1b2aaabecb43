"""Simulated days with a known truth, to try estimators on."""

from gasdse_framework.synthetic.day import CONDITIONS, Day, simulate_day
from gasdse_framework.synthetic.faults import Fault
from gasdse_framework.synthetic.placement import default_sensors

__all__ = ["CONDITIONS", "Day", "Fault", "default_sensors", "simulate_day"]
