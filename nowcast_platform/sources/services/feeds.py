"""Defines feeds, the services' tables, and the inputs that a vintage makes of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Self

import polars as pl

from nowcast_platform.core.months import Month, format_month
from nowcast_platform.sources.services import periods
from nowcast_platform.sources.services.client import SeriesClient
from nowcast_platform.sources.services.clients import label
from nowcast_platform.sources.services.protocol import EmptyError
from nowcast_platform.sources.services.sdmx_csv import SERIES
from nowcast_platform.targets.indicators import Source

_MONTHS_IN_SMALL = 12
Assemble = Callable[[Sequence[pl.DataFrame], list[str]], pl.DataFrame]


class Feed(ABC):
    """A Feed is one table of one service. Targets that need it share it, and it fails alone.

    A subclass is a frozen dataclass. Its `repr` says what is asked for, and names the stored table.
    """

    @property
    @abstractmethod
    def service(self) -> str:
        """Returns a key of `CLIENTS`. The methods are given that client."""

    @property
    @abstractmethod
    def label(self) -> str:
        """Returns a name such as `OECD DF_INDSERV`."""

    @property
    @abstractmethod
    def schema(self) -> pl.Schema:
        """Returns the table's schema."""

    @abstractmethod
    def stamp(self, client: Any) -> str | None:
        """Returns text that changes when the table does, or None if the service does not say."""

    @abstractmethod
    def read(self, client: Any) -> pl.DataFrame:
        """Returns the table. Raises `EmptyError` if it has no values, or another `ServiceError`."""

    @abstractmethod
    def small(self, today: date) -> Self:
        """Returns the same requests for less data, for the doctor."""

    @abstractmethod
    def reach(self, table: pl.DataFrame) -> str:
        """Returns the table's last period."""

    def overdue(self, table: pl.DataFrame, today: date) -> str | None:
        """Returns a sentence, if the table ends earlier than it should."""
        return None


@dataclass(frozen=True)
class SeriesFeed(Feed):
    source: Source
    start: Month
    due: Month = field(repr=False)
    """The month that the table should have reached."""

    @property
    def service(self) -> str:
        return self.source.service

    @property
    def label(self) -> str:
        return label(self.source)

    @property
    def schema(self) -> pl.Schema:
        return SERIES

    def stamp(self, client: SeriesClient) -> str | None:
        return client.stamp(self.source)

    def read(self, client: SeriesClient) -> pl.DataFrame:
        table = client.read(self.source, self.start)
        if table["value"].count() == 0:
            raise EmptyError(
                f"{self.label} sent no data since {format_month(self.start)} for the key {self.source.key}."
            )
        return table

    def small(self, today: date) -> Self:
        return replace(self, start=max(self.start, self.due - _MONTHS_IN_SMALL))

    def reach(self, table: pl.DataFrame) -> str:
        return max(table.drop_nulls("value")["period"])

    def overdue(self, table: pl.DataFrame, today: date) -> str | None:
        months = periods.as_months(table, self.start, today).drop_nulls("value")["month"]
        if len(months) and max(months) >= self.due:
            return None
        return f"{self.label} runs to {self.reach(table)}, though {format_month(self.due)} is due."


@dataclass(frozen=True, eq=False)
class Input:
    """An Input is one part of a vintage, such as an indicator or the trade behind the weights."""

    name: str
    table: str
    """The snapshot's table into which its rows go."""
    feeds: tuple[Feed, ...]
    assemble: Assemble
    """A function from each feed's table, empty if nothing could stand in for it, to the input's rows.

    It may add to the notes, or raise `ServiceError`. It is not called if all the tables are empty.
    """
    required: bool = False
    """Whether the fetch fails without it. Only a target's own series are required."""
    rows: pl.Expr = field(default_factory=lambda: pl.lit(True))
    """The filter that finds it in the table of an earlier vintage."""
    series: str = "series"
    """The column that names a series. An earlier vintage stands in series by series."""
    period: str = "month"
    wanted: tuple[str, ...] = ()
    """The series that it should have, if they are known."""
    serves: tuple[str, ...] = ()
    """The regressors that rest on it."""
