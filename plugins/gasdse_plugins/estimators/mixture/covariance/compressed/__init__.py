"""The uncertainty of a large network, as low rank plus diagonal, in time and memory linear in its size.

Only a few functions of the state matter to the next scans: the gas that each sensor feels, the mixes of
loads, of frictions and of offsets that it feels, and the states that act everywhere. The covariance is kept
exactly in those *watched* functions, and with them. What is left is nearly independent from load to load and
from pipe to pipe, so it is kept as one variance for each, conditioned on the watched functions:

    P = L Lᵀ + D − √D V Vᵀ √D

The gain needs no more. The deviations of pressures and flows also depend on how that remainder spreads
through the pipes, which a few random samples of the error follow from scan to scan.

What moves no gas, as an offset, comes last in L. Given the rest it tells nothing about the gas, so its
columns are short and need not go through the step. The trace of an error is its coordinates in L.
"""
