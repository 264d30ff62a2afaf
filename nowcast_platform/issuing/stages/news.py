"""Makes the table `news`, which lists the causes of a move and their effects on each series and month."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.core.panel import Panel, series_names
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.knowledge.known import Known
from nowcast_platform.models.correction.attribution import Release
from nowcast_platform.models.correction.model import STARTING_LEVEL, Evidence
from nowcast_platform.targets.catalog import signal_title
from nowcast_platform.warehouse.tables import TABLES


class Cause(NamedTuple):
    """A cause is a row of `news` without its effect. The fields are named after the columns."""

    kind: str
    title: str
    signal: str | None = None
    period: str | None = None
    released: date | None = None
    figure: str | None = None
    expected: float | None = None
    actual: float | None = None


REVISIONS = Cause("revisions", "Revisions of earlier figures")
RE_ESTIMATION = Cause("re_estimation", "Re-estimation of the models")
UNSPLIT = Cause("unsplit", "The whole change, since the two issues' data cannot be compared")


def of_release(release: Release, now: Known) -> Cause:
    name, period, released, figure, expected, actual, _ = release
    return Cause("release", signal_title(now.target, name), name, period, released, figure, expected, actual)


def of_new_data(old: Panel, new: Panel) -> Cause:
    """Returns the one cause for the new months of target and regressors, which the models take together."""
    if not (ahead := new.last > old.last).any():
        return Cause("release", "New figures of the regressors", "regressors")
    months = dict.fromkeys(map(format_month, (old.last[ahead].min() + 1, new.last[ahead].max())))
    return Cause(
        "release", "The target's new figures, with those of the regressors", TARGET, "/".join(months)
    )


def of_new_signals(effects: pl.DataFrame, earlier: Evidence) -> Iterator[tuple[Cause, pl.DataFrame]]:
    """Returns each signal that the issue before did not have, with its rows of today's `signal_effects`."""
    for (name, title), rows in effects.group_by("signal", "title", maintain_order=True):
        if name not in earlier.signals and not (name == STARTING_LEVEL and earlier.signals):
            yield Cause("new_signal", str(title), str(name)), rows


def target_figures(old: Panel, new: Panel, nowcasts: pl.DataFrame, total: str | None) -> pl.DataFrame:
    """Returns each series' newest figure, beside the earlier nowcast of it in the column `before`."""
    columns = {
        "series": series_names(new.keys),
        "month": list(map(format_month, new.last)),
        "actual": new.values[np.arange(len(new)), new.last - new.start],
    }
    rows = (
        pl.DataFrame(columns)
        .filter(new.last > old.last)
        .join(nowcasts, on=["series", "month"])
        .sort("series")
    )
    figures = rows.select("series", "actual", expected="before")
    if total and len(rows) == len(new) and rows["month"].n_unique() == 1:
        figures = pl.concat([figures, figures.sum().with_columns(series=pl.lit(total))])
    return figures.with_columns(signal=pl.lit(TARGET), figure="series")


def news_rows(
    moves: pl.DataFrame, causes: Sequence[tuple[Cause, pl.Expr]], figures: pl.DataFrame
) -> pl.DataFrame:
    """Returns the table `news`. Each cause comes with the expression for its effect, over `moves`."""
    schema = {name: TABLES["news"].schema[name] for name in Cause._fields}
    described = pl.DataFrame([cause for cause, _ in causes], schema, orient="row").with_row_index(
        "position", 1
    )
    effects = pl.concat(
        moves.select("series", "month", position=pl.lit(position, pl.UInt32), effect=effect)
        for position, (_, effect) in enumerate(causes, 1)
    )
    rows = effects.join(described, on="position")
    if len(figures):
        rows = rows.update(figures, on=["series", "signal"])
    return rows.sort("series", "month", "position")
