"""Runs an estimator scan by scan, and turns its estimates into what an operator reads."""
