"""Defines the quantiles that models give and that tables hold."""

QUANTILES = (0.005, 0.025, 0.165, 0.25, 0.5, 0.75, 0.835, 0.975, 0.995)
QUANTILE_COLUMNS = tuple(f"q{level}" for level in QUANTILES)
INTERVAL_COLUMNS = ("q0.025", "q0.25", "q0.75", "q0.975")
"""The ends of the 95% and the 50% interval."""
