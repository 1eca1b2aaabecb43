"""The conformance kit: what gasdse expects of a plugin, as one pytest case for each check.

from gasdse_framework.testing import conformance

test_conformance = conformance("myfilter")
"""

from gasdse_framework.testing.kit import Check, checks, conformance

__all__ = ["Check", "checks", "conformance"]
