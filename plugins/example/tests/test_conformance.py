from gasdse_framework.testing import conformance

test_conformance = conformance("enkf")
