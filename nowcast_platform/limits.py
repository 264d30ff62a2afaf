"""Sizes beyond which input is refused. docs/limits.md states them."""

MAX_HORIZON = 120
MAX_SPAN_MONTHS = 2400
