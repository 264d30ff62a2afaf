"""Stores a fitted model as one row of a structured array, which the kernels fill and Python reads."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nowcast_platform.models.tramo.kernels.structures import CALENDAR_ROWS, MAX_OUTLIERS, SLOTS

FULL_SEARCH, TOO_SHORT, MANY_GAPS, MANY_REPEATS, FAILED, NO_NOISE = range(6)
LEAST_FOR_SEARCH = 36
MOST_GAPS, MOST_REPEATS = 0.33, 0.8
"""The shares of the months beyond which a series gets a simple model instead."""
MAX_USERS = 24
_MAX_TERMS = 1 + MAX_USERS + CALENDAR_ROWS + MAX_OUTLIERS

Record = Any
Records = NDArray[Any]

RECORD = np.dtype(
    [
        ("first", np.int64),  # The panel's columns first to end - 1 are fitted; dates count from `first`.
        ("end", np.int64),
        ("scale", np.float64),  # The series is divided by this, before any logs.
        ("status", np.int64),
        ("log", np.bool_),
        ("mean", np.bool_),
        ("orders", np.int64, (6,)),
        ("users", np.int64),
        ("calendar", np.int64),
        ("outlier_count", np.int64),
        ("outliers", np.int64, (MAX_OUTLIERS,)),
        ("arma", np.float64, (SLOTS,)),
        ("b", np.float64, (_MAX_TERMS,)),  # Mean, user, calendar, outliers: the gaps' impulses are not kept.
        ("ssq", np.float64),
        ("objective", np.float64),
        ("bic", np.float64),
        ("observations", np.int64),
        ("degrees", np.int64),
    ],
    align=True,
)
