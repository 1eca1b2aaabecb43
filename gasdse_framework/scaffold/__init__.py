"""Writes new plugin packages from the templates in this folder."""

from gasdse_framework.scaffold.generation import KINDS, generate

__all__ = ["KINDS", "generate"]
