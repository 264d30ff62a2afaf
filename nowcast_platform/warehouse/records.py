"""Defines the one row that describes each entry of the store. Each class also declares its table."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Annotated, Any, ClassVar, Literal, Self

import polars as pl
from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer

from nowcast_platform.core.months import Month, format_month, parse_month
from nowcast_platform.warehouse import columns
from nowcast_platform.warehouse.declaration import DAY, FLAG, TEXT, WHOLE, Column, Table
from nowcast_platform.warehouse.ids import VintageId, VintageKind

RecordedMode = Literal["live", "cached", "reconstructed"]
Action = Literal["held", "approved", "withdrawn"]


def _parsed(parse: Callable[[str], Any]) -> BeforeValidator:
    return BeforeValidator(lambda value: parse(value) if isinstance(value, str) else value)


def _split(separator: str) -> BeforeValidator:
    return BeforeValidator(
        lambda value: tuple(filter(None, value.split(separator))) if isinstance(value, str) else value or ()
    )


def _joined(separator: str, empty: str | None = None) -> PlainSerializer:
    return PlainSerializer(lambda values: separator.join(map(str, values)) or empty)


def _text(description: str) -> Column:
    return Column("", TEXT, description)


_Month = Annotated[Month, _parsed(parse_month), PlainSerializer(format_month)]
_Day = Annotated[date, PlainSerializer(date.isoformat)]
_Vintage = Annotated[VintageId, _parsed(VintageId.parse), PlainSerializer(str)]
_Names = Annotated[tuple[str, ...], _split(","), _joined(",")]
_Lines = Annotated[tuple[str, ...], _split("\n"), _joined("\n", "")]
_FETCHED_ON = _text("The day of the fetch, as YYYY-MM-DD; null when not fetched")
_ORIGIN = _text("The services, or the file's name")


class Record(BaseModel):
    """A record is an entry's one row. Each field names its column, and the docstring describes the table."""

    model_config = ConfigDict(frozen=True, defer_build=True)
    name: ClassVar[str]

    @classmethod
    def table(cls) -> Table:
        declared = [
            column._replace(name=name)
            for name, field in cls.model_fields.items()
            for column in field.metadata
            if isinstance(column, Column)
        ]
        key = [column for column in declared if column.is_label]
        return Table(cls.name, cls.__doc__ or "", key, declared[len(key) :])

    @classmethod
    def of(cls, table: pl.DataFrame) -> Self:
        return cls.model_validate(table.row(0, named=True))

    def as_table(self) -> pl.DataFrame:
        return pl.DataFrame([self.model_dump()])


class VintageRecord(Record):
    """Everything fetched, imported or selected. A vintage never changes."""

    name = "vintages"
    target: Annotated[str, columns.OF_VINTAGE[0]]
    vintage: Annotated[_Vintage, columns.OF_VINTAGE[1]]
    kind: Annotated[VintageKind, _text("data, weights, trade (bilateral), lags or signals")]
    month: Annotated[
        _Month | None, _text("The month in which it was known; null for a table that serves any month")
    ]
    fetched_on: Annotated[_Day | None, _FETCHED_ON]
    origin: Annotated[str, _ORIGIN]
    stored_at: Annotated[datetime, columns.STORED_AT]
    content_hash: Annotated[str, _text("SHA-256 of its tables")]
    simulated: Annotated[bool, columns.SIMULATED]
    notes: Annotated[_Lines, _text("What the source reported, one note a line")]


class IssueRecord(Record):
    """Each run that made an issue, with what it was made from."""

    name = "issues"
    target: Annotated[str, columns.OF_ISSUE[0]]
    nowcast_month: Annotated[_Month, columns.OF_ISSUE[1]]
    issue: Annotated[int, columns.OF_ISSUE[2]]
    stored_at: Annotated[datetime, columns.STORED_AT]
    mode: Annotated[RecordedMode, columns.MODE]
    vintage: Annotated[_Vintage, columns.VINTAGE]
    lag_table: Annotated[
        _Vintage | None, _text("The vintage of the lag table; null for the lags in the settings")
    ]
    weight_tables: Annotated[
        tuple[_Vintage, ...],
        _split(","),
        _joined(","),
        _text("The vintages behind the trade weights, separated by commas"),
    ]
    settings: Annotated[str, _text("The target's settings, as JSON")]
    version: Annotated[str, _text("The version of Nowcast Platform")]
    simulated: Annotated[bool, columns.SIMULATED]
    models: Annotated[
        _Names,
        _text("The models that ran, separated by commas. This and the next columns are null in format 1"),
    ]
    last_published: Annotated[_Month | None, _text("The target's last published month")]
    origin: Annotated[str | None, _text("Of the vintage: the services, or the file's name")]
    fetched_on: Annotated[_Day | None, _FETCHED_ON]
    vintage_stored_at: Annotated[
        datetime | None, columns.STORED_AT._replace(description="When the vintage was stored, in UTC")
    ]
    as_of: Annotated[date | None, Column("", DAY, "The day whose knowledge it used")] = None
    signal_table: Annotated[_Vintage | None, _text("The vintage of the signals; null if none is stored")] = (
        None
    )
    replay: Annotated[
        bool | None, Column("", FLAG, "True if it was made after its outcome was out. Null before format 3")
    ] = None
    withdrawn_before: Annotated[
        int | None, Column("", WHOLE, "How many published issues of the target had been withdrawn by then")
    ] = None


class ReviewRecord(Record):
    """Each time that an issue was held, approved or withdrawn, or a vintage withdrawn or approved again."""

    name = "reviews"
    target: Annotated[str, columns.OF_ISSUE[0]]
    subject: Annotated[str, _text("An issue, as month.number, or the id of a vintage")]
    action: Annotated[Action, _text("held, approved or withdrawn. The last one for a subject counts")]
    reason: Annotated[str, _text("Why it was done")]
    actor: Annotated[str, _text("Who did it")]
    stored_at: Annotated[datetime, columns.STORED_AT]


class BacktestRecord(Record):
    """Each stored backtest."""

    name = "backtests"
    target: Annotated[str, columns.OF_BACKTEST[0]]
    backtest: Annotated[str, columns.OF_BACKTEST[1]]
    stored_at: Annotated[datetime, columns.STORED_AT]
    against: Annotated[str, _text("The release scored against: first or latest")]
    loss: Annotated[str | None, _text("The loss that picked the ensemble's point; null for its default")]
    simulated: Annotated[bool, columns.SIMULATED]
    day: Annotated[int | None, Column("", WHOLE, "The day of each month; null for its last")] = None
    measure: Annotated[str | None, _text("What was scored: price or volume; null for the value")] = None


class BalanceRecord(Record):
    """Each trade balance, with the issues that it was made from."""

    name = "balances"
    nowcast_month: Annotated[_Month, columns.OF_BALANCE[0]]
    edition: Annotated[int, columns.OF_BALANCE[1]]
    stored_at: Annotated[datetime, columns.STORED_AT]
    made_from: Annotated[
        _Names, _text("Each flow's newest issue at the time, as target/month.issue, separated by commas")
    ]
    missing: Annotated[_Names, _text("The flows that it lacks, separated by commas")]
    unit: Annotated[str, _text("That of its flows")]
    notes: Annotated[_Lines, _text("What it lacks and why, one note a line")]
    simulated: Annotated[bool, columns.SIMULATED]
    bulletin: Annotated[str | None, columns.BULLETIN] = None
