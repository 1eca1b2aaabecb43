"""The uncertainty that is carried between scans, in its exact and its compressed form."""
