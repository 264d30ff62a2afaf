"""The columns and row order of a snapshot's tables, so that the same data always give the same table."""

from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class Layout:
    key: pl.Schema
    values: pl.Schema

    def stack(self, parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
        """The parts as one table, sorted by its key."""
        schema = pl.Schema(self.key | self.values)
        typed = [part.select(schema.names()).cast(schema) for part in parts]
        return pl.concat([pl.DataFrame(schema=schema), *typed]).sort(self.key.names())


OBSERVATIONS = Layout(
    pl.Schema(dict.fromkeys(("variable", "series", "month"), pl.String)),
    pl.Schema({"value": pl.Float64, "flag": pl.String}),
)
PRODUCTS = Layout(
    pl.Schema(dict.fromkeys(("reporter", "partner", "flow", "product", "month"), pl.String)),
    pl.Schema({"value": pl.Float64}),
)
BILATERAL_TRADE = Layout(
    pl.Schema({"year": pl.Int32, "reporter": pl.String, "partner": pl.String}),
    pl.Schema({"exports": pl.Float64, "imports": pl.Float64}),
)
SIGNALS = Layout(
    pl.Schema(dict.fromkeys(("signal", "series", "period"), pl.String)),
    pl.Schema({"value": pl.Float64, "released": pl.Date}),
)
