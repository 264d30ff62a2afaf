"""Defines what every model takes and gives: `forecast(panel, request) -> Forecast`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol, get_args

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.core.quantiles import QUANTILE_COLUMNS as QUANTILE_COLUMNS
from nowcast_platform.core.quantiles import QUANTILES as QUANTILES

Loss = Literal["median", "mean", "msre", "smape"]
LOSSES: tuple[Loss, ...] = get_args(Loss)
RECONCILED = "reconciled"
"""The key, in `Forecast.points`, of the values that add up over a hierarchy."""
UNUSED = -1
"""The lag of a regressor that a series does without."""
TOTAL_ROW = -1
"""The row of `Request.total` in `Forecast.details`."""
_MOST_NAMED = 40


class Note(NamedTuple):
    """A Note is something the output must say, about one series or (with `row` None) about them all."""

    row: int | None
    text: str
    fallback: bool = False
    """Whether a simpler model stood in for the one asked for."""


def notes_for(affected: NDArray[np.bool_], text: str, *, fallback: bool = False) -> list[Note]:
    """Returns a note for each affected series, or one that counts them if they are too many to read.

    A fallback is always flagged on its own row.
    """
    rows = np.flatnonzero(affected)
    if len(rows) > _MOST_NAMED and not fallback:
        return [Note(None, f"{len(rows)} of {len(affected)} series: {text}")]
    return [Note(int(row), text, fallback) for row in rows]


@dataclass(frozen=True, eq=False)
class Forecast:
    """A Forecast holds arrays of series by step. Step 1 is the month after a series' last observation."""

    point: Floats
    quantiles: Floats | None = None
    """The quantiles, series by step by `QUANTILES`."""
    points: Mapping[str, Floats] = field(default_factory=dict)
    """The best point for each loss, and the `RECONCILED` one, where the model has them."""
    notes: Sequence[Note] = ()
    details: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """The tables that explain the forecast, by name. Column `row` is the series' row in the panel."""
    totals: "Totals | None" = None
    past_errors: "PastErrors | None" = None
    """The errors on which the quantiles rest, where the model keeps them."""

    @property
    def fallback_rows(self) -> list[int]:
        """Returns the series for which a note of their own says that a simpler model stood in."""
        return sorted({note.row for note in self.notes if note.fallback and note.row is not None})


class Totals(NamedTuple):
    """Totals hold forecasts of sums of series. Their keys have the panel's columns."""

    keys: pl.DataFrame
    last: Ints
    forecast: Forecast


class PastErrors(NamedTuple):
    """PastErrors hold arrays whose first axis is the origin, from one month ago backwards."""

    last: Ints
    """The last month that was published then, origin by series."""
    errors: Floats
    """The errors, origin by series by step. NaN where the outcome is not yet known."""


class PastForecast(NamedTuple):
    """A PastForecast is an earlier forecast, in the rows of today's panel. NaN where a series had none."""

    last: Ints
    point: Floats


class Archive(Protocol):
    """An Archive gives a combining model its members' forecasts, so that a store can reuse them."""

    def now(self, model: str) -> Forecast:
        """Returns today's forecast. Raises `MissingInputsError` if the model cannot run on these data."""

    def earlier(self, model: str, months_back: Sequence[int]) -> list[PastForecast]:
        """Returns forecasts at the same horizon, each made only from what was known that many months ago."""


@dataclass(frozen=True, eq=False)
class Request:
    horizon: int
    lags: Mapping[str, Ints] = field(default_factory=dict)
    """The declared (X*) regressors, with each series' lag. The panel's others are only candidates."""
    alternates: Mapping[str, str] = field(default_factory=dict)
    """The regressor that replaces a declared one in `tramo_mv2`, at the same lag."""
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The settings by model name, as in a target's `[settings.<model>]`. Each model validates its own."""
    total: str | None = None
    """The name of the sum of all series, if the ensemble is to forecast it."""
    explain: bool = False
    """Whether to fill `Forecast.details`. It never changes a number."""
    estimate_on: Panel | None = None
    """An earlier state of the panel, with the same rows and start. A model that can do so takes its
    structure and parameters from that one and only applies them to this one; any other fits as usual."""
    seed: int = 0
    save_to: Path | None = None
    load_from: Path | None = None
    lags_grow: bool = False
    """Whether a step that would need a regressor's unknown values takes it at a longer lag instead."""
    archive: Archive | None = None
    """The members' forecasts, for a model that combines. The registry supplies them if no caller does."""


Model = Callable[[Panel, Request], Forecast]
