"""Whole jobs, from the user's files to results: one module behind each command."""
