"""Declares the tables that one stage of a draft passes to the next, and that no issue keeps."""

from nowcast_platform.warehouse.columns import (
    BY_MODEL,
    BY_SIGNAL,
    HORIZON,
    MODEL,
    OF_FIT,
    OF_ISSUE,
    PERIOD,
    SERIES,
    SIGNAL,
    numbers,
)
from nowcast_platform.warehouse.declaration import BYTES, DAY, FLAG, TEXT, Column, Table

TABLES = [
    Table(
        "findings",
        "What each stage noted, and what its checks found. An issue has them in the table notes.",
        [
            *OF_ISSUE,
            Column("check", TEXT, "The check that found it, if any"),
            Column("note", TEXT, "The note"),
        ],
        [
            Column("warning", FLAG, "Whether it bears on how far the nowcasts can be trusted"),
            Column("blocks", FLAG, "Whether it stops the month from being published"),
        ],
    ),
    Table(
        "known_signals",
        "The values of the signals that were out on the day of the run.",
        [*OF_ISSUE, SIGNAL, SERIES, PERIOD],
        [
            *numbers(value="In the signal's own unit"),
            Column("released", DAY, "The day on which it came out: recorded, observed or by its rule"),
        ],
        split_by=BY_SIGNAL,
    ),
    Table(
        "past_forecasts",
        "The forecasts that the ensemble's members made of earlier months, each from what was known then.",
        [*OF_FIT, Column("made_in", TEXT, "The month whose knowledge was used"), HORIZON],
        [
            Column("last_published", TEXT, "The series' last month at the time"),
            *numbers(value="The forecast"),
        ],
        split_by=BY_MODEL,
    ),
    Table(
        "member_forecasts",
        "A model's whole forecast, packed for a later stage. The table nowcasts has the same in rows.",
        [*OF_ISSUE, MODEL],
        [Column("body", BYTES, "A zip file of arrays")],
    ),
]
