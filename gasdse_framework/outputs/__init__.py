"""Turns what a run computes into DataFrames, figures and files."""
