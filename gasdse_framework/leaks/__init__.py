"""Finds leaks in what an estimator leaves unexplained. It works with any estimator."""

from gasdse_framework.leaks.detector import LeakDetector

__all__ = ["LeakDetector"]
