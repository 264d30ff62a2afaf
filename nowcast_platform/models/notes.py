"""Writes the same note about many series."""

import numpy as np
from numpy.typing import NDArray

from nowcast_platform.models.contract import Note

_MOST_NAMED = 40


def notes_for(affected: NDArray[np.bool_], text: str, *, fallback: bool = False) -> list[Note]:
    """Returns a note for each affected series, or one that counts them if they are too many to read.

    A fallback is always flagged on its own row.
    """
    rows = np.flatnonzero(affected)
    if len(rows) > _MOST_NAMED and not fallback:
        return [Note(None, f"{len(rows)} of {len(affected)} series: {text}")]
    return [Note(int(row), text, fallback) for row in rows]
