"""Makes the data dictionary from the table declarations. `make docs` writes it to docs/data-dictionary.md."""

from collections.abc import Iterator

from nowcast_platform.warehouse.declaration import BYTES, DAY, FLAG, NUMBER, TEXT, TIME, WHOLE, Table
from nowcast_platform.warehouse.tables import (
    BACKTEST_TABLES,
    BALANCE_TABLES,
    DERIVED_VIEWS,
    DRAFT_TABLES,
    ISSUE_TABLES,
    REVIEW_TABLES,
    VINTAGE_TABLES,
)

_SQL_TYPES = {
    TEXT: "VARCHAR",
    NUMBER: "DOUBLE",
    WHOLE: "INTEGER",
    FLAG: "BOOLEAN",
    DAY: "DATE",
    TIME: "TIMESTAMP",
    BYTES: "BLOB",
}
_INTRODUCTION = """# Data dictionary

The views in `<home>/nowcast.duckdb`. Key columns are in bold. [The warehouse](warehouse.md) has example SQL.
`make docs` generates this page from the table declarations."""
_DRAFTS = f"""## Drafts

These views show what each step of a month's run last made, whether or not it was published:
{", ".join(f"`draft_{table.name}`" for table in DRAFT_TABLES)}. They have no column `issue`.
Those that are not described above follow here, without their prefix."""
_GROUPS = {
    "## Inputs": VINTAGE_TABLES,
    "## Results\n\nA view shows each month's published issue, and `all_<name>` every issue.": ISSUE_TABLES,
    "## Across targets\n\nA view shows each month's newest edition, and `all_<name>` all.": BALANCE_TABLES,
    "## Across issues": [*REVIEW_TABLES, *DERIVED_VIEWS],
    _DRAFTS: [table for table in DRAFT_TABLES if table not in ISSUE_TABLES],
    "## Backtests": BACKTEST_TABLES,
}


def dictionary() -> str:
    parts = [_INTRODUCTION]
    for heading, tables in _GROUPS.items():
        parts += [heading, *("\n".join(_section(table)) for table in tables)]
    return "\n\n".join(parts) + "\n"


def _section(table: Table) -> Iterator[str]:
    yield f"### {table.name}\n\n{table.description}\n\n| Column | Type | Meaning |\n|---|---|---|"
    for column in table.columns:
        name = f"**{column.name}**" if column in table.key else column.name
        yield f"| {name} | {_SQL_TYPES[column.dtype]} | {column.description} |"


if __name__ == "__main__":
    print(dictionary(), end="")
