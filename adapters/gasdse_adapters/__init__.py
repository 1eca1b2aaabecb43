"""Network sources for the file formats of other tools."""
