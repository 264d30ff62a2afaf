"""Holds the compiled search, one stage to a file. `batch` is the way in, and `passes` gives the order."""
