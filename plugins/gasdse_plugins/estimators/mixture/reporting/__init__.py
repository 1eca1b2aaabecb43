"""Tells the operator what was found, and how sure that is."""
