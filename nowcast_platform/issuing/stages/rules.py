"""Holds the rules that the stages and their checks follow for each kind of target."""

import numpy as np
import polars as pl

from nowcast_platform.core import panel as panels
from nowcast_platform.core.kinds import PRODUCTS, TOTALS, Kind
from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import PRODUCT_KEYS, TOTAL, Floats, Panel, last_known, series_names
from nowcast_platform.features.regressors import DISCONTINUED_AFTER_MONTHS
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.reference.names import built_in_name
from nowcast_platform.sources.services.periods import is_frozen
from nowcast_platform.warehouse.parts import read_parts

_SUMMED_DIGITS = (2, 4)


class TotalRules:
    """Totals are judged one by one, and their sum needs every one of them."""

    judges_each_series = replays_past_months = sums_need_every_series = True
    is_analysed = True
    """Whether an issue says why its nowcast moved, and is seasonally adjusted."""

    def judged(self, panel: Panel, *, furthest: bool = False) -> Panel:
        return panel

    def is_too_old(self, series: Panel, known: Known, due: Month) -> bool:
        return is_frozen(series.last, due)

    def judged_nowcasts(self, panel: Panel, rows: pl.DataFrame) -> tuple[list[str], Floats, Floats]:
        """Returns the names, the history and the nowcasts of what must be plausible."""
        nowcasts = panels.gridded(rows, series_names(panel.keys).to_frame())
        return panel.names, panel.right_aligned(), nowcasts.values

    def name_of_sum(self, known: Known) -> pl.Expr:
        return pl.lit(known.target.total, pl.String)

    def name_rows(self, known: Known, timeline: Timeline) -> pl.DataFrame:
        return pl.DataFrame()


class ProductRules:
    """Products are judged by their sums, since one may do anything, and are too many to replay."""

    judges_each_series = replays_past_months = sums_need_every_series = is_analysed = False

    def judged(self, panel: Panel, *, furthest: bool = False) -> Panel:
        """Returns each reporter's and flow's total; with `furthest`, of the partners published furthest."""
        routes = series_names(panel.keys.drop(panels.PARTNER, panels.PRODUCT))
        names = routes.unique().sort()
        parts = (panel.values[(routes == name).to_numpy()] for name in names)
        if furthest:
            parts = (part[last_known(part) == last_known(part).max()] for part in parts)
        return Panel(names.to_frame(), panel.start, np.array([*map(panels.sum_of_products, parts)]))

    def is_too_old(self, series: Panel, known: Known, due: Month) -> bool:
        """Returns whether all reporters have been silent for a year, since they are often months late."""
        return bool(known.vintage.record.fetched_on and series.last.max() < due - DISCONTINUED_AFTER_MONTHS)

    def judged_nowcasts(self, panel: Panel, rows: pl.DataFrame) -> tuple[list[str], Floats, Floats]:
        history = np.nansum(panel.right_aligned(), axis=0, keepdims=True)
        return ["the total"], history, rows.filter(horizon=1).select(pl.col("value").sum()).to_numpy()

    def name_of_sum(self, known: Known) -> pl.Expr:
        """Returns the name of the total of each series' reporter and flow."""
        key, bar = f"[^{panels.KEY_SEPARATOR}]*", rf"\{panels.KEY_SEPARATOR}"
        return pl.col("series").str.replace(f"{key}({bar}{key}{bar}){key}$", f"{TOTAL}${{1}}{TOTAL}")

    def name_rows(self, known: Known, timeline: Timeline) -> pl.DataFrame:
        """Returns the table `names`. A label from the data comes before a built-in name."""
        keys, labels = known.series.keys, _labels(known, timeline)
        reporter, partner, product = (
            set(keys[column].unique()) if (column := PRODUCT_KEYS[name]) in keys.columns else set()
            for name in ("reporter", "partner", "product")
        )
        codes = {
            "reporter": reporter or set(filter(None, [known.target.reporter])),
            "partner": {*partner, TOTAL},
            "product": {*product, TOTAL, *(code[:digits] for code in product for digits in _SUMMED_DIGITS)},
        }
        rows = [
            (dimension, code, labels.get((dimension, code)) or built_in_name(dimension, code))
            for dimension, own in codes.items()
            for code in sorted(own)
        ]
        return pl.DataFrame(rows, schema=["dimension", "code", "name"], orient="row")


RULES: dict[Kind, TotalRules | ProductRules] = {TOTALS: TotalRules(), PRODUCTS: ProductRules()}


def _labels(known: Known, timeline: Timeline) -> dict[tuple[str, str], str]:
    """Returns the label of each code. A label that came once serves later deliveries too."""
    earlier = [vintage for vintage in timeline.data if (vintage.month or 0) <= (known.vintage.month or 0)]
    parts = [part for vintage in (*earlier, known.vintage) for part in vintage.entry.contents.of("labels")]
    newest_last = list({part.sha256: part for part in reversed(parts)}.values())[::-1]
    rows = read_parts(newest_last).select("dimension", "code", "label").iter_rows() if parts else ()
    return {(dimension, code): label for dimension, code, label in rows}
