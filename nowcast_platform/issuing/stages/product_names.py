"""The table `names`: what each code in an issue's product series and their sums stands for."""

import polars as pl

from nowcast_platform.core.panel import PRODUCT_KEYS, TOTAL
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.reference.names import built_in_name
from nowcast_platform.warehouse.parts import read_parts

_SUMMED_DIGITS = (2, 4)


def name_rows(known: Known, timeline: Timeline) -> pl.DataFrame:
    """A label from the data comes before a built-in name. Empty for a target of totals."""
    keys = known.series.keys
    if not known.series.is_products:
        return pl.DataFrame()
    reporter, partner, product = (
        set(keys[column].unique()) if (column := PRODUCT_KEYS[name]) in keys.columns else set()
        for name in ("reporter", "partner", "product")
    )
    codes = {
        "reporter": reporter or set(filter(None, [known.target.reporter])),
        "partner": {*partner, TOTAL},
        "product": {*product, TOTAL, *(code[:digits] for code in product for digits in _SUMMED_DIGITS)},
    }
    labels = _labels(known, timeline)
    rows = [
        (dimension, code, labels.get((dimension, code)) or built_in_name(dimension, code))
        for dimension, own in codes.items()
        for code in sorted(own)
    ]
    return pl.DataFrame(rows, schema=["dimension", "code", "name"], orient="row")


def _labels(known: Known, timeline: Timeline) -> dict[tuple[str, str], str]:
    """A label that came once serves later deliveries too."""
    earlier = [vintage for vintage in timeline.data if (vintage.month or 0) <= (known.vintage.month or 0)]
    parts = [part for vintage in (*earlier, known.vintage) for part in vintage.entry.contents.of("labels")]
    newest_last = list({part.sha256: part for part in reversed(parts)}.values())[::-1]
    rows = read_parts(newest_last).select("dimension", "code", "label").iter_rows() if parts else ()
    return {(dimension, code): label for dimension, code, label in rows}
