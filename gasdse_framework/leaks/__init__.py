"""Finds leaks in what an estimator leaves unexplained. It works with any estimator."""

from gasdse_framework.leaks.detector import LeakDetector
from gasdse_framework.leaks.evidence import Record

__all__ = ["LeakDetector", "Record"]
