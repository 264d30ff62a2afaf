"""One declaration of a table drives its write, its check, its view and the data dictionary."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import polars as pl

TEXT, NUMBER, WHOLE = pl.String(), pl.Float64(), pl.Int32()
FLAG, DAY, TIME, BYTES = pl.Boolean(), pl.Date(), pl.Datetime("us"), pl.Binary()


class Column(NamedTuple):
    name: str
    dtype: pl.DataType
    description: str
    is_label: bool = False
    """A label says whose rows these are. It stays out of their file, so that others can share the file."""


def labels(*columns: Column) -> list[Column]:
    return [column._replace(is_label=True) for column in columns]


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    description: str
    key: Sequence[Column]
    rest: Sequence[Column]
    split_by: Sequence[pl.Expr] = ()
    """Rows that differ in these go to different files, so that a small change stores only a small file."""
    query: str | None = None
    """For a view that is computed from other views, and not stored."""

    @property
    def columns(self) -> list[Column]:
        return [*self.key, *self.rest]

    @cached_property
    def schema(self) -> pl.Schema:
        return pl.Schema({column.name: column.dtype for column in self.columns})

    @cached_property
    def labels(self) -> list[str]:
        return [column.name for column in self.columns if column.is_label]

    @cached_property
    def own_key(self) -> list[str]:
        return [column.name for column in self.key if not column.is_label]

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.schema)

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Returns the declared columns, by name and in order. One that the frame lacks is null."""
        if unknown := set(frame.columns) - set(self.schema):
            raise ValueError(f"{self.name} declares no column {', '.join(sorted(unknown))}")
        columns = (
            pl.col(name) if name in frame.columns else pl.lit(None).alias(name) for name in self.schema
        )
        return frame.with_columns(columns).select(self.schema.names()).cast(self.schema).fill_nan(None)

    def stack(self, parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
        """Returns the parts as one sorted table without labels, so that the same data give the same table."""
        empty = self.empty().drop(self.labels)
        typed = [part.select(empty.columns).cast(empty.schema) for part in parts]
        return pl.concat([empty, *typed]).sort(self.own_key)

    def pieces(self, frame: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
        """Returns what goes into each file, checked and without labels, by the first value of `split_by`."""
        rows = self.conform(frame).drop(self.labels)
        if self.own_key and rows.select(self.own_key).is_duplicated().any():
            raise ValueError(f"{self.name} has two rows with the same {', '.join(self.own_key)}")
        if not self.split_by:
            yield "", rows
            return
        by = [expression.alias(f"split {at}") for at, expression in enumerate(self.split_by)]
        for values, piece in rows.group_by(by, maintain_order=True):
            yield str(values[0]), piece.select(rows.columns)
