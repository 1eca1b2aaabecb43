"""Ranks estimators on simulated days: estimators × fault conditions × seeds."""

from gasdse_framework.comparison.outcome import Comparison
from gasdse_framework.comparison.study import compare

__all__ = ["Comparison", "compare"]
