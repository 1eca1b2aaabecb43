"""The installed version of gasdse."""

from importlib.metadata import version

VERSION = version("gasdse-framework")
