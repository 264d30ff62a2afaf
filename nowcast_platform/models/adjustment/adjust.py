"""Takes the season and the calendar out of published values and nowcasts together."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nowcast_platform.models.adjustment.canonical import PERIOD, seasonal_part
from nowcast_platform.models.blas import one_blas_thread
from nowcast_platform.months import Month, format_month
from nowcast_platform.panel import Floats

if TYPE_CHECKING:
    from nowcast_platform.models.adjustment.seasonal_model import SeasonalModel

FEWEST_MONTHS = 36


class Adjustment(NamedTuple):
    """Of one series, by month and in its own unit: the value is `level + season + calendar`."""

    level: Floats
    """The adjusted series."""
    season: Floats
    calendar: Floats
    slope: Floats
    """How far the level moves when the value moves by 1."""
    model: str | None = None
    """None if the series could not be adjusted: its level is then its value."""
    note: str | None = None


def adjust(published: Floats, nowcasts: Floats, start: Month) -> list[Adjustment]:
    """Both arrays are series by month, with NaN where they have nothing.

    Each series' model is estimated from its published values alone, and then applied to all months.
    """
    values = np.where(np.isnan(published), nowcasts, published)
    too_short = f"it has under {FEWEST_MONTHS} published months"
    models: dict[int, SeasonalModel | str] = dict.fromkeys(range(len(values)), too_short)
    if long := np.flatnonzero((~np.isnan(published)).sum(axis=1) >= FEWEST_MONTHS).tolist():
        from nowcast_platform.models.adjustment.seasonal_model import seasonal_models  # Imports numba.

        models.update(zip(long, seasonal_models(published[long], start), strict=True))
    with one_blas_thread(), np.errstate(all="ignore"):
        return [
            _unadjusted(y, model) if isinstance(model, str) else _adjusted(y, model, start)
            for y, model in zip(values, models.values(), strict=True)
        ]


def _adjusted(y: Floats, model: "SeasonalModel", start: Month) -> Adjustment:
    z = np.log(y[model.first :]) if model.log else y[model.first :]
    z = np.where(np.isfinite(z), z, model.expected)
    try:
        season = seasonal_part(z - model.calendar - model.other_effects, model.arima)
    except np.linalg.LinAlgError:
        return _unadjusted(y, "its model does not tell the season from the trend")
    if model.log:
        # Factors that average 1, not logs that average 0, leave the yearly sums about as they were.
        season -= np.log(np.exp(season[: len(season) // PERIOD * PERIOD]).mean())
    season, calendar = (np.pad(effect, (model.first, 0)) for effect in (season, model.calendar))
    slope = np.exp(-season - calendar) if model.log else np.ones_like(y)
    if model.log:
        season, calendar = y * slope * np.expm1(season), -y * np.expm1(-calendar)
    level = y - season - calendar
    if not np.isfinite(level[~np.isnan(y)]).all():
        return _unadjusted(y, "its model gives no finite season")
    note = None
    if not np.isnan(y[: model.first]).all():
        note = f"Not adjusted before {format_month(start + model.first)}: too many gaps or equal values."
    return Adjustment(level, season, calendar, slope, model.description, note)


def _unadjusted(y: Floats, reason: str) -> Adjustment:
    return Adjustment(y, np.zeros_like(y), np.zeros_like(y), np.ones_like(y), note=f"Not adjusted: {reason}.")


def total_of(parts: list[Adjustment]) -> Adjustment:
    """The sum of the adjusted series, in the months that they all have."""
    level, season, calendar = np.sum([part[:3] for part in parts], axis=0)
    sizes = np.abs([part.level + part.season + part.calendar for part in parts]) + np.finfo(float).tiny
    slope = (sizes / sizes.sum(axis=0) * [part.slope for part in parts]).sum(axis=0)
    lacking = sum(part.model is None for part in parts)
    if lacking == len(parts):
        return _unadjusted(level, "none of its series could be")
    note = f"{lacking} of its {len(parts)} series could not be adjusted." if lacking else None
    return Adjustment(level, season, calendar, slope, "the sum of the adjusted series", note)
