"""Finds the season and the calendar in published values, and takes them out of history and nowcasts alike."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.panel import Calendars, Floats, Panel
from nowcast_platform.models.adjustment.canonical import PERIOD, seasonal_part
from nowcast_platform.models.blas import one_blas_thread

if TYPE_CHECKING:
    from nowcast_platform.models.adjustment.seasonal_model import SeasonalModel

FEWEST_MONTHS = 36
_ROUNDING = 1e-6
_ROUGHEST = 1.5
"""A true season makes a series smoother when it is removed. One that roughens it this much is an artefact."""


class Pattern(NamedTuple):
    """A Pattern is what recurs, series by month. It is zero for a series that could not be adjusted."""

    season: Floats
    calendar: Floats
    in_logs: NDArray[np.bool_]
    """Whether the season and the calendar are logs of factors, not amounts."""


class Outcome(NamedTuple):
    """An Outcome says how the adjustment of one series went."""

    model: str | None
    """The series' model, or None if it could not be adjusted."""
    note: str | None = None
    calendar_effects: Sequence[str] = ()
    """What was taken out beside the season, in words."""


class Parts(NamedTuple):
    """Parts split each value, series by month and in the series' unit, into `level + season + calendar`."""

    level: Floats
    """The adjusted series."""
    season: Floats
    calendar: Floats
    slope: Floats
    """How far the level moves when the value moves by 1."""

    def with_total(self) -> "Parts":
        """Adds one more row: the sum of the adjusted series, in the months that they all have."""
        sizes = np.abs(self.level + self.season + self.calendar) + np.finfo(float).tiny
        summed = self._replace(slope=self.slope * (sizes / sizes.sum(axis=0)))
        return Parts(*(np.vstack([own, part.sum(axis=0)]) for own, part in zip(self, summed, strict=True)))


def find_pattern(
    published: Floats, start: Month, names: Sequence[str] = (), calendars: Calendars | None = None
) -> tuple[Pattern, list[Outcome]]:
    """Returns the pattern in `published` (series by month), run on through the empty months at its end.

    Series without `names` have no national calendar.
    """
    from nowcast_platform.models.adjustment.holiday_effects import holiday_effects  # Imports scipy.

    keys = pl.DataFrame({"series": list(names) or [""] * len(published)})
    with one_blas_thread():
        holidays = holiday_effects(Panel(keys, start, published, calendars=calendars or Calendars()))
    published = (published - holidays.amounts) / holidays.factors
    too_short = f"it has under {FEWEST_MONTHS} published months"
    models: dict[int, SeasonalModel | str] = dict.fromkeys(range(len(published)), too_short)
    if long := np.flatnonzero((~np.isnan(published)).sum(axis=1) >= FEWEST_MONTHS).tolist():
        from nowcast_platform.models.adjustment.seasonal_model import seasonal_models  # Imports numba.

        models.update(zip(long, seasonal_models(published[long], start), strict=True))
    pattern = Pattern(np.zeros(published.shape), np.zeros(published.shape), np.zeros(published.shape, bool))
    outcomes = []
    with one_blas_thread(), np.errstate(all="ignore"):
        for row, model in models.items():
            if isinstance(model, str) or (season := _season(model)) is None:
                reason = model if isinstance(model, str) else "its model does not tell season from trend"
                outcomes.append(Outcome(None, f"Not adjusted: {reason}"))
                continue
            pattern.season[row, model.first :], pattern.calendar[row, model.first :] = season, model.calendar
            if holidays.names[row]:
                factors, amounts = (part[row, model.first :] for part in (holidays.factors, holidays.amounts))
                pattern.calendar[row, model.first :] += _on_its_scale(model, factors, amounts)
            pattern.in_logs[row] = model.log
            is_whole = np.isnan(published[row, : model.first]).all()
            note = f"Not adjusted before {format_month(start + model.first)}: too many gaps or equal values"
            effects = list(dict.fromkeys([*model.calendar_terms, *holidays.names[row]]))
            outcomes.append(Outcome(model.description, None if is_whole else note, effects))
    return pattern, outcomes


def _on_its_scale(model: "SeasonalModel", factors: Floats, amounts: Floats) -> Floats:
    """Returns effects that were taken out before the model was fitted, in its logs or its levels."""
    if not model.log:
        return model.expected * (factors - 1) + amounts
    ratios = factors + amounts / np.exp(model.expected)
    return np.log(np.where(ratios > 0, ratios, 1))


def _season(model: "SeasonalModel") -> Floats | None:
    z = model.expected - model.calendar - model.other_effects
    try:
        season = seasonal_part(z, model.arima)
    except np.linalg.LinAlgError:
        return None
    if np.diff(z - season).std() > _ROUGHEST * np.diff(z).std() + _ROUNDING * np.abs(z).max():
        return None
    if model.log:
        # Factors that average 1, not logs that average 0, leave the yearly sums about as they were.
        season -= np.log(np.exp(season[: len(season) // PERIOD * PERIOD]).mean())
    return season if np.isfinite(season + model.calendar).all() else None


def split(values: Floats, pattern: Pattern) -> Parts:
    log_season, log_calendar = (np.where(pattern.in_logs, e, 0) for e in (pattern.season, pattern.calendar))
    slope = np.exp(-log_season - log_calendar)
    season = values * slope * np.expm1(log_season) + (pattern.season - log_season)
    calendar = -values * np.expm1(-log_calendar) + (pattern.calendar - log_calendar)
    return Parts(values - season - calendar, season, calendar, slope)


def outcome_of_total(outcomes: list[Outcome]) -> Outcome:
    lacking = sum(outcome.model is None for outcome in outcomes)
    if lacking == len(outcomes):
        return Outcome(None, "Not adjusted: none of its series could be")
    note = f"Adjusted but for {lacking} of its {len(outcomes)} series" if lacking else None
    effects = dict.fromkeys(name for outcome in outcomes for name in outcome.calendar_effects)
    return Outcome("the sum of the adjusted series", note, list(effects))
