"""This package is the third stage: a grid of cells becomes records, each a value with its series and month."""
