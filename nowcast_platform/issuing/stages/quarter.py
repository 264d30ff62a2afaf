"""Makes the growth of the quarter on the one before, for any measure of trade and any sum of flows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from nowcast_platform.core.months import Month, end_of_quarter, format_month, format_quarter, parse_month
from nowcast_platform.core.panel import Calendars, Floats
from nowcast_platform.core.quantiles import INTERVAL_COLUMNS
from nowcast_platform.forecasting.forecaster import Forecaster
from nowcast_platform.forecasting.rows import nowcast_rows, stacked
from nowcast_platform.issuing.drafts.draft import Draft, Stage
from nowcast_platform.issuing.stages.adjustment import adjusted_on
from nowcast_platform.issuing.stages.grid import Grid, error_correlations, quantile_columns
from nowcast_platform.issuing.stages.signals import with_signals
from nowcast_platform.knowledge.known import Known
from nowcast_platform.models.adjustment import figures
from nowcast_platform.models.adjustment.adjust import find_pattern
from nowcast_platform.models.adjustment.figures import Flows
from nowcast_platform.warehouse.parts import Tables

_MONTHS = 9  # The quarter, the one before it, and the one with which that is compared.


def outlook(draft: Draft) -> Tables:
    """Carries the headline nowcasts and the seasonal pattern on to the last month of the quarter."""
    tables = {
        "history": draft.read("vintage", "history"),
        "nowcasts": draft.headline_nowcasts("outlook"),
        "seasonal_pattern": draft.read("season", "seasonal_pattern"),
    }
    known = with_signals(draft) if "signals" in draft.stages else draft.with_regressors
    carried = carried_on(tables, draft.forecaster, known, draft.headline_model("outlook"))
    return {"outlook_nowcasts": carried["nowcasts"], "outlook_pattern": carried["seasonal_pattern"]}


def outlook_tables(draft: Draft) -> Tables:
    """Returns the history, with the nowcasts and the season carried on to the quarter's end."""
    return {
        "history": draft.read("vintage", "history"),
        "nowcasts": draft.read("outlook", "outlook_nowcasts"),
        "seasonal_pattern": draft.read("outlook", "outlook_pattern"),
        "seasonality": draft.read("season", "seasonality"),
    }


def quarter(draft: Draft) -> Tables:
    """Gives the adjusted growth of the quarter, its interval and the probability of a fall."""
    tables = {**outlook_tables(draft), "past_nowcasts": draft.read("track_record", "past_nowcasts")}
    return value_tables(tables, draft.known.month, draft.known.target.total)


STAGES = [
    Stage("outlook", "results", ["season", "track_record"], outlook),
    Stage("quarter", "results", ["outlook"], quarter),
]


def carried_on(tables: Tables, forecaster: Forecaster, known: Known, model: str) -> Tables:
    """Returns the tables, with the quarter's later months in `nowcasts` and `seasonal_pattern`."""
    end, nowcasts, pattern = end_of_quarter(known.month), tables["nowcasts"], tables["seasonal_pattern"]
    if end > known.month:
        rows = nowcast_rows(known, model, forecaster.further(model, known, end), end)
        nowcasts = stacked([nowcasts, rows.filter(pl.col("month") > format_month(known.month))])
        pattern = _pattern_to(end, pattern, tables["history"], known.series.calendars)
    nowcasts = nowcasts.select("series", "month", "value", *INTERVAL_COLUMNS)
    return {**tables, "nowcasts": nowcasts, "seasonal_pattern": pattern}


def _pattern_to(
    end: Month, pattern: pl.DataFrame, history: pl.DataFrame, calendars: Calendars
) -> pl.DataFrame:
    """Returns `seasonal_pattern` with the months up to `end`, which join its last month without a step."""
    grid = Grid.spanning(history, end)
    longer, _ = find_pattern(grid.array(history, "value"), grid.months[0], grid.names, calendars)
    last = grid.months.index(parse_month(str(pattern["month"].max())))
    season = longer.season + (grid.array(pattern, "season") - longer.season)[:, [last]]
    rows = grid.rows(**longer._replace(season=season)._asdict()).drop("is_total")
    return stacked([pattern, rows.filter(pl.col("month") > pattern["month"].max())])


def value_tables(tables: Tables, month: Month, total: str | None) -> Tables:
    """Returns `quarter` and `quarter_months` in value, from tables that are `carried_on`."""
    grid, _, parts, offsets, is_nowcast = adjusted_on(
        Grid.spanning(tables["history"], end_of_quarter(month)), tables, total
    )
    levels = np.where(tables["seasonality"]["is_adjusted"].to_numpy()[:, None], parts.level, np.nan)
    correlation = quarter_correlations(grid, [tables["past_nowcasts"]], is_nowcast, month)
    return quarter_tables("value", grid, levels, offsets * parts.slope[..., None], is_nowcast, correlation)


def quarter_months(month: Month) -> range:
    """Returns the months on which the figures of that month's quarter rest."""
    return range(end_of_quarter(month) + 1 - _MONTHS, end_of_quarter(month) + 1)


def quarter_correlations(
    grid: Grid, records: Sequence[pl.DataFrame], is_nowcast: np.ndarray, month: Month
) -> Floats:
    """Returns the correlations of the errors in the unpublished months up to the quarter's end."""
    months = int(is_nowcast.reshape(-1, len(grid.months))[:, -_MONTHS:].any(axis=0).sum())
    return error_correlations(grid, records, months, ahead=grid.months[-1] - month)


def quarter_tables(
    measure: str, grid: Grid, levels: Floats, offsets: Floats, is_nowcast: np.ndarray, correlation: Floats
) -> Tables:
    """Returns one measure's rows of `quarter`, and of `quarter_months`, which a bulletin adds up.

    The grid ends with the quarter. The adjusted `levels` are series by month, and NaN where there are none.
    `offsets` are their quantiles less the level, and `correlation` is from `quarter_correlations`.
    """
    months = grid.rows(
        value=levels, **quantile_columns(levels[..., None] + offsets, is_nowcast), is_nowcast=is_nowcast
    )
    tables = {
        "quarter": quarter_rows(grid, Flows.of([levels], [offsets], correlation), np.ones(1), is_nowcast),
        "quarter_months": months.filter(pl.col("month") > format_month(grid.months[-1] - _MONTHS)),
    }
    return {name: rows.with_columns(measure=pl.lit(measure)) for name, rows in tables.items()}


def quarter_rows(grid: Grid, flows: Flows, signs: Floats, is_nowcast: np.ndarray) -> pl.DataFrame:
    """Returns the grid's last quarter, and the one before if it is not yet official, for a sum of flows."""
    return pl.concat(_quarters(grid, flows, signs, is_nowcast))


def _quarters(grid: Grid, flows: Flows, signs: Floats, is_nowcast: np.ndarray) -> Iterator[pl.DataFrame]:
    for end in (grid.months[-1] - 3, grid.months[-1]):
        periods = figures.periods(end)["quarter"]
        now, before = (3 * np.outer(signs, figures.mean_over(period, grid.months)) for period in periods)
        change, growth = figures.weighted_sum(flows, now - before), figures.growth(flows, now, before)
        if (signs < 0).any():  # A balance has no rate of growth.
            growth = figures.Figure(*(np.full_like(part, np.nan) for part in growth))
        unofficial = is_nowcast[:, np.isin(grid.months, periods[0])]
        is_open = np.logical_or.reduce(unofficial, axis=1)
        fall = np.where(np.isnan(growth.value), *(f.probability_below_zero() for f in (change, growth)))
        columns = {
            "change": np.where(is_open | (end == grid.months[-1]), change.value, np.nan),
            **quantile_columns(change.quantiles, is_open, "change_"),
            "adjusted": figures.weighted_sum(flows, now).value,
            "growth_pct": growth.value,
            **quantile_columns(growth.quantiles, is_open),
            "probability_of_fall": np.where(is_open, fall, np.nan),
            "official_months": (~unofficial).sum(axis=1),
            "is_nowcast": is_open,
        }
        rows = replace(grid, months=range(end, end + 1)).rows(**{n: c[:, None] for n, c in columns.items()})
        yield rows.drop("month").with_columns(quarter=pl.lit(format_quarter(end)))
