"""Declares the tables of an issue that say which signals it had, and what each release did to its nowcast."""

from nowcast_platform.warehouse.columns import (
    HORIZON,
    MONTH,
    OF_FIT,
    OF_ISSUE,
    QUANTILES,
    SERIES,
    SIGNAL,
    numbers,
)
from nowcast_platform.warehouse.declaration import DAY, TEXT, WHOLE, Column, Table

_TITLE = Column("title", TEXT, "The same in words")

TABLES = [
    Table(
        "signal_states",
        "How far each signal reached on the day of the issue.",
        [*OF_ISSUE, SIGNAL],
        [
            _TITLE,
            Column("state", TEXT, "current; late, if its rule promised more; or missing, if nothing is out"),
            Column("last_period", TEXT, "Its newest day or month"),
            Column("released", DAY, "The day on which that came out"),
        ],
    ),
    Table(
        "signal_effects",
        "The correction by signal. The effects add up to ensemble less ensemble_uncorrected.",
        [
            *OF_FIT,
            HORIZON,
            SIGNAL._replace(description="The signal, or starting_level for the part that is no signal's own"),
        ],
        [_TITLE, *numbers(effect="In the target's unit")],
    ),
    Table(
        "news",
        "What each new figure did to the headline nowcast since the issue before. The effects of all the "
        "rows of a series and month add up to the change in the table movement.",
        [*OF_ISSUE, SERIES, MONTH, Column("position", WHOLE, "From 1, in the order of the account")],
        [
            Column(
                "kind",
                TEXT,
                "release; new_signal, for one that the issue before did not use; revisions; re_estimation; "
                "or unsplit, if the two issues' data cannot be compared",
            ),
            SIGNAL._replace(description="The signal, target or regressors; null for the last three kinds"),
            _TITLE,
            Column("period", TEXT, "The month that the figure is for, or its first and last day"),
            Column("released", DAY, "The day on which a signal's figure came out"),
            Column("figure", TEXT, "The series that expected and actual belong to"),
            *numbers(
                expected="What was expected before the figure came, in its own unit",
                actual="What came",
                effect="What it did to the nowcast, in the target's unit",
            ),
        ],
    ),
    Table(
        "nowcast_path",
        "The headline nowcast of the issue's own month, in each issue of that month up to this one.",
        [*OF_ISSUE, SERIES, Column("position", WHOLE, "From 1, the earliest")],
        [
            Column("made_by", WHOLE, "The issue that made the nowcast; null for this one"),
            Column("as_of", DAY, "The day whose knowledge it used"),
            *numbers(value="The nowcast", uncorrected="The same without signals; null if it had none"),
            *(column for column in QUANTILES if column.name in ("q0.025", "q0.975")),
        ],
    ),
]
