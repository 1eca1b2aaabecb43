"""Takes the filter through one scan."""
