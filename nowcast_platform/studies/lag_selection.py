"""Selects a target's lags by `tramo_mv1`'s sliding-window MSRE, stores them, and measures if that helps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl

from nowcast_platform.core.errors import NoDataError, NowcastError
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.panel import Floats, Ints, Panel, rows_in, values_at
from nowcast_platform.core.parallel import parallel_map
from nowcast_platform.core.snapshot import Snapshot
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models import registry
from nowcast_platform.models.contract import UNUSED, Request
from nowcast_platform.warehouse.vintages import Vintage, add_vintages

WINDOW_MONTHS, HELD_OUT_MONTHS = 24, 12
_SHORTEST_HISTORY = 24
Choice = Mapping[str, int]
"""A lag, or `UNUSED`, for each regressor."""

_LONGEST_LAG = 2


class Selection(NamedTuple):
    vintage: Vintage
    lags: pl.DataFrame
    held_out: tuple[Month, Month]
    held_out_msre: dict[str, float]
    """Of lags selected before those months, of the lags in use, and of no regressors."""


def select_lags(
    timeline: Timeline,
    month: Month | None = None,
    window: int = WINDOW_MONTHS,
    held_out: int = HELD_OUT_MONTHS,
) -> Selection:
    """Selects and stores lags from what was known in `month`, by default the newest. They serve from then."""
    target = timeline.target
    if not target.declared:
        raise NowcastError(f"{target.name} has no regressor with a lag, so there is nothing to select.")
    if month is None and not timeline.data:
        raise NoDataError(f"{target.name} has no data in {timeline.home.path}. Run or import a month first.")
    now = timeline.known(month or timeline.data[-1].month or 0)
    choices = choices_within({name: target.publication_lag(name) for name in target.declared})

    # The outcomes of the months just before the held-out ones were not yet published when those began.
    last = int(now.panel.last.max())
    unpublished = now.known_in - last - 1
    months = range(last - held_out - unpublished - window + 1, last + 1)
    errors = _squared_errors(timeline.pinned(now.vintage.month or 0), now, months, choices)
    candidates, unseen = errors[:, :-1], errors[-held_out:]
    selected_earlier = unseen[:, best_choices(candidates[:window]), np.arange(len(now.panel))]
    scores = {"selected": selected_earlier, "in use": unseen[:, -1], "no regressors": unseen[:, 0]}

    table = _table(now, [choices[best] for best in best_choices(candidates[-window:])])
    snapshot = Snapshot(f"selected from {now.vintage.id}", now.known_in, {"lag_tables": table})
    (stored,) = add_vintages(timeline.home, target.name, [snapshot])
    msre = {name: float(np.nanmean(squared)) for name, squared in scores.items()}
    return Selection(stored.vintage, table, (months[-held_out], last), msre)


def _squared_errors(timeline: Timeline, now: Known, months: range, choices: list[Choice]) -> Floats:
    """Returns relative errors by origin, choice (and the lags in use) and series."""
    if months[0] - now.panel.start < _SHORTEST_HISTORY:
        needed = format_month(months[0] - _SHORTEST_HISTORY)
        raise NoDataError(
            f"Selecting lags needs data from {needed}; they start in {format_month(now.panel.start)}."
        )
    earlier = [timeline.known(month) for month in months]
    origins = [Origin(then.month, then.panel, then.request(), choices) for then in earlier]
    errors = np.full((len(origins), len(choices) + 1, len(now.panel)), np.nan)
    for at, nowcasts in enumerate(parallel_map(nowcasts_at, origins, "Selecting lags")):
        rows = rows_in(now.panel, origins[at].panel)
        actual = values_at(now.panel, rows, months[at])
        errors[at][:, rows[rows >= 0]] = ((nowcasts / np.where(actual == 0, np.nan, actual) - 1) ** 2)[
            :, rows >= 0
        ]
    return errors


def _table(now: Known, chosen: list[Choice]) -> pl.DataFrame:
    rows = [
        (series, regressor, None if lag == UNUSED else lag)
        for series, choice in zip(now.panel.names, chosen, strict=True)
        for regressor, lag in choice.items()
    ]
    return pl.DataFrame(
        rows, schema={"series": pl.String, "regressor": pl.String, "lag": pl.Int32}, orient="row"
    )


class Origin(NamedTuple):
    month: Month
    panel: Panel
    request: Request
    choices: Sequence[Choice]


def choices_within(publication_lags: Mapping[str, int]) -> list[Choice]:
    """Returns every combination whose values are published in time. The first has no regressor."""
    options = [[UNUSED, *range(lag, max(lag, _LONGEST_LAG) + 1)] for lag in publication_lags.values()]
    return [dict(zip(publication_lags, lags, strict=True)) for lags in product(*options)]


def nowcasts_at(origin: Origin) -> Floats:
    """Returns nowcasts, choice by series. One more row, the last, is for the lags in the request."""
    month, panel, request, choices = origin
    lag_sets = [{name: np.full(len(panel), lag) for name, lag in choice.items()} for choice in choices]
    forecasts = [
        registry.run("tramo_mv1", panel, replace(request, lags=lags)) for lags in [*lag_sets, request.lags]
    ]
    return np.array([forecast.point[np.arange(len(panel)), month - panel.last - 1] for forecast in forecasts])


def best_choices(squared_errors: Floats) -> Ints:
    """Returns each series' best choice, from errors by origin, choice and series. The earlier wins a tie."""
    return np.nansum(squared_errors, axis=0).argmin(axis=0)
