"""Makes the tables of seasonal adjustment and growth from an issue's history and nowcasts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Calendars, Floats, last_known
from nowcast_platform.issuing.drafts.draft import Draft, Stage
from nowcast_platform.issuing.drafts.findings import findings
from nowcast_platform.issuing.stages.grid import Grid, error_correlations, quantile_columns
from nowcast_platform.models.adjustment import figures
from nowcast_platform.models.adjustment.adjust import Parts, Pattern, find_pattern, outcome_of_total, split
from nowcast_platform.models.adjustment.figures import Flows
from nowcast_platform.models.adjustment.residual_season import SIGNIFICANT, qs_p_value
from nowcast_platform.warehouse.parts import Tables

_PUBLISHED_MONTHS_OF_GROWTH = 12


def season(draft: Draft) -> Tables:
    """Estimates each series' season and calendar from its published months, and tests if any is left."""
    known, history = draft.known, draft.read("vintage", "history")
    tables = season_tables(history, known.month, known.target.total, known.series.calendars)
    return {**tables, "findings": _findings(tables["seasonality"])}


def adjustment(draft: Draft) -> Tables:
    """Takes season and calendar out of history and nowcasts, and gives their growth with its intervals."""
    tables = {
        "history": draft.read("vintage", "history"),
        "nowcasts": draft.headline_nowcasts("adjustment"),
        "past_nowcasts": draft.read("track_record", "past_nowcasts"),
        **{name: draft.read("season", name) for name in ("seasonal_pattern", "seasonality")},
    }
    return adjustment_tables(tables, draft.known.month, draft.known.target.total)


STAGES = [
    Stage(
        "season",
        "features",
        ["vintage"],
        season,
        reads=["history"],
        depends=lambda draft: draft.known.series.calendars,
    ),
    Stage("adjustment", "results", ["season", "track_record"], adjustment),
]


def season_tables(history: pl.DataFrame, month: Month, total: str | None, calendars: Calendars) -> Tables:
    """Returns `seasonal_pattern` and `seasonality`."""
    grid = Grid.spanning(history, month)
    published = grid.array(history, "value")
    pattern, outcomes = find_pattern(published, grid.months[0], grid.names, calendars)
    parts, names = split(published, pattern), grid.with_total(total).names
    if len(names) > len(grid.names):
        parts, outcomes = parts.with_total(), [*outcomes, outcome_of_total(outcomes)]
    tests = pl.DataFrame(
        {
            "series": names,
            "model": pl.Series([outcome.model for outcome in outcomes], dtype=pl.String),
            "note": pl.Series([outcome.note for outcome in outcomes], dtype=pl.String),
            "calendar_effects": [", ".join(outcome.calendar_effects) for outcome in outcomes],
            "qs_p_before": [qs_p_value(y) for y in parts.level + parts.season + parts.calendar],
            "qs_p_after": [qs_p_value(y) for y in parts.level],
        }
    ).fill_nan(None)
    return {
        "seasonal_pattern": grid.rows(**pattern._asdict()).drop("is_total"),
        "seasonality": tests.with_columns(
            is_adjusted=pl.col("model").is_not_null(),
            residual_seasonality=pl.col("qs_p_after") < SIGNIFICANT,
            is_total=pl.int_range(pl.len()) >= len(grid.names),
        ),
    }


def _findings(tests: pl.DataFrame) -> pl.DataFrame:
    noted = tests.drop_nulls("note").group_by("note", maintain_order=True).agg("series")
    notes = [f"Season and calendar of {listed(names)}. {note}" for note, names in noted.iter_rows()]
    if left := tests.filter("is_adjusted", "residual_seasonality")["series"].to_list():
        notes.append(f"Some season is left in {listed(left)} after adjustment, so read its growth with care")
    return findings(notes)


class Adjusted(NamedTuple):
    """Adjusted holds published values and nowcasts on a grid, with the total, and their parts."""

    grid: Grid
    values: Floats
    parts: Parts
    offsets: Floats
    """The ends of the intervals less `values`. Times `parts.slope`, they are those of the level."""
    is_nowcast: np.ndarray


def adjusted_on(grid: Grid, tables: Tables, total: str | None) -> Adjusted:
    """Returns `history` and one model's `nowcasts`, split by `seasonal_pattern`."""
    published, nowcasts = grid.array(tables["history"], "value"), tables["nowcasts"]
    is_nowcast = np.arange(len(grid.months)) > last_known(published)[:, None]
    values = np.where(is_nowcast, grid.array(nowcasts, "value"), published)
    seasons, calendars, in_logs = (grid.array(tables["seasonal_pattern"], name) for name in Pattern._fields)
    parts = split(values, Pattern(seasons, calendars, in_logs == 1))
    grid = grid.with_total(total)
    if grid.has_total:
        parts, values = parts.with_total(), np.vstack([values, values.sum(axis=0)])
        is_nowcast = np.vstack([is_nowcast, is_nowcast.any(axis=0)])
    return Adjusted(grid, values, parts, grid.offsets(nowcasts, is_nowcast), is_nowcast)


def adjustment_tables(tables: Tables, month: Month, total: str | None) -> Tables:
    """Returns `adjusted`, `growth` and `nowcast_parts`. The nowcasts in `tables` are one model's."""
    grid = Grid.spanning(tables["history"], month)
    grid, values, parts, offsets, is_nowcast = adjusted_on(grid, tables, total)
    adjusted_offsets = offsets * parts.slope[..., None]
    quantiles = quantile_columns(parts.level[..., None] + adjusted_offsets, is_nowcast)
    money = {"season": parts.season, "calendar": parts.calendar}
    adjusted = grid.rows(value=parts.level, unadjusted=values, **money, **quantiles, is_nowcast=is_nowcast)

    money["level"] = parts.level
    changes = {f"{name}_change": np.diff(part, prepend=np.nan) for name, part in money.items()}
    before = np.insert(values[:, :-1], 0, np.nan, axis=1)
    explained = grid.rows(value=np.where(is_nowcast, values, np.nan), **money, before=before, **changes)

    correlation = error_correlations(grid, [tables["past_nowcasts"]], int(is_nowcast.any(axis=0).sum()))
    levels = np.where(tables["seasonality"]["is_adjusted"].to_numpy()[:, None], parts.level, np.nan)
    flows = Flows.of([levels], [adjusted_offsets], correlation), Flows.of([values], [offsets], correlation)
    growth = pl.concat(_growth(grid, *flows, is_nowcast))
    return {"adjusted": adjusted, "growth": growth, "nowcast_parts": explained}


def _growth(grid: Grid, adjusted: Flows, unadjusted: Flows, is_nowcast: np.ndarray) -> Iterator[pl.DataFrame]:
    shown = min(adjusted.offsets.shape[2] + _PUBLISHED_MONTHS_OF_GROWTH, len(grid.months))
    grid, is_nowcast = grid.last(shown), is_nowcast[:, -shown:]
    for measure in figures.MEASURES:
        found = figures.growth_by_month(unadjusted if measure == "year" else adjusted, measure, grid.months)
        rows = grid.rows(
            growth_pct=found.value, **quantile_columns(found.quantiles, is_nowcast), is_nowcast=is_nowcast
        )
        is_partial = (measure == "quarter") & (pl.col("month").str.slice(5).cast(pl.Int8) % 3 > 0)
        yield rows.with_columns(
            measure=pl.when(is_partial).then(pl.lit("quarter_so_far")).otherwise(pl.lit(measure))
        )
