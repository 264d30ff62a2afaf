"""One declaration of a table drives its write, its check, its view and the data dictionary."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

TEXT, NUMBER, WHOLE = pl.String(), pl.Float64(), pl.Int32()
FLAG, TIME, BYTES = pl.Boolean(), pl.Datetime("us"), pl.Binary()


class Column(NamedTuple):
    name: str
    dtype: pl.DataType
    description: str


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    key: Sequence[Column]
    rest: Sequence[Column]

    @property
    def columns(self) -> list[Column]:
        return [*self.key, *self.rest]

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema={column.name: column.dtype for column in self.columns})

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The declared columns, by name and in order. One that the frame lacks is null, unless in the key."""
        schema = self.empty().schema
        if unknown := set(frame.columns) - set(schema):
            raise ValueError(f"{self.name} declares no column {', '.join(sorted(unknown))}")
        key = [column.name for column in self.key]
        if frame.select(key).is_duplicated().any():
            raise ValueError(f"{self.name} has two rows with the same {', '.join(key)}")
        absent = (pl.lit(None).alias(name) for name in schema if name not in frame.columns)
        return frame.with_columns(absent).select(schema.names()).cast(schema).fill_nan(None)
