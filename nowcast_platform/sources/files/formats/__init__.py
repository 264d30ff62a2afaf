"""This package is the first stage: a file's bytes, or a frame, become a grid of cells."""
