"""Holds three-dimensional exponential smoothing (3DX), after Tim Radtke's R package threedx."""
