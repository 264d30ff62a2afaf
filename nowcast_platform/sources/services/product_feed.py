"""Says what a service must offer to be the source of a product target."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Self

import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.sources.services.feeds import Feed
from nowcast_platform.targets.indicators import Source
from nowcast_platform.warehouse.tables.inputs import PRODUCTS

LABEL_COLUMNS = {"product": "product_label", "partner": "partner_label"}
_SCHEMA = pl.Schema({**PRODUCTS.stack([]).schema, **dict.fromkeys(LABEL_COLUMNS.values(), pl.String())})


class ProductFeed(Feed):
    """A ProductFeed is a table with the columns of `products`, and the service's labels if it gives any."""

    schema = _SCHEMA

    @classmethod
    @abstractmethod
    def of(cls, sources: Sequence[Source], months: range) -> list[Self]:
        """Returns the feeds for those of a target's sources that name this service."""

    @classmethod
    def obstacle(cls) -> str | None:
        """Returns why the service cannot be asked from here, as a clause, if it cannot."""
        return None

    @abstractmethod
    def remarks(self, table: pl.DataFrame, due: range) -> list[str]:
        """Returns what the table lacks. `due` are the months that should be out."""

    def reach(self, table: pl.DataFrame) -> str:
        return max(table.drop_nulls("value")["month"].unique())

    def _late_reporters(self, rows: pl.DataFrame, asked: Iterable[str], due: Month, none: str) -> str | None:
        """Says which reporters are late. Each sends its months by itself, so each is judged alone."""
        ends, month = dict(rows.group_by("reporter").agg(pl.col("month").max()).rows()), format_month(due)
        late = [f"{name} ({ends.get(name, none)})" for name in asked if ends.get(name, "") < month]
        return f"{self.label} is due for {month}, but ends earlier for {listed(late)}." if late else None


def stacked(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Returns the parts as a product feed's table, sorted."""
    table = pl.concat([pl.DataFrame(schema=_SCHEMA), *parts], how="diagonal_relaxed")
    return table.select(_SCHEMA.names()).sort(PRODUCTS.own_key)
