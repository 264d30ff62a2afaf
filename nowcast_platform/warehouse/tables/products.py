"""The tables that only an issue of a product target has."""

from nowcast_platform.warehouse.columns import CODE, DIMENSION, MONTH, OF_ISSUE, PARTNER, REPORTER, numbers
from nowcast_platform.warehouse.declaration import TEXT, WHOLE, Column, Table

TABLES = [
    Table(
        "names",
        "What the codes in the product series and their sums stand for.",
        [*OF_ISSUE, DIMENSION, CODE],
        [Column("name", TEXT, "The label that came with the data, else a built-in name")],
    ),
    Table(
        "country_nowcasts",
        "The figures from targets of totals to which the ensemble's products were made to add up.",
        [*OF_ISSUE, REPORTER, PARTNER, Column("flow", TEXT, "Export or Import"), MONTH],
        [
            Column("from_target", TEXT, "The target of totals"),
            Column("from_issue", WHOLE, "Its issue, of the same nowcast_month"),
            *numbers(
                value="Its nowcast or published value, in the product target's unit and times ratio",
                ratio="The products' sum over the country's figure in recent months. 1 if they agree",
                before="The products' sum without it",
            ),
        ],
    ),
]
