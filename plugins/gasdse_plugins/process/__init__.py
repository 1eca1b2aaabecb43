"""Process models: how the gas and the boundary values move from scan to scan."""
