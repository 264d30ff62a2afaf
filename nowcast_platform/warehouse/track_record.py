"""Runs the query of the view `track_record` without the home's database, which may be old or a copy's."""

import tempfile
from pathlib import Path

import polars as pl

from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import issues
from nowcast_platform.warehouse.tables import DERIVED_VIEWS, TABLES
from nowcast_platform.warehouse.vintages import vintages


def track_record(home: Home, target: str) -> pl.DataFrame:
    """Returns the target's rows of the view."""
    import duckdb

    view = next(view for view in DERIVED_VIEWS if view.name == "track_record")
    published, data = issues(home, target), [v.entry for v in vintages(home, target) if v.kind == "data"]
    inputs = {
        "reviews": [],  # What they set aside is left out already.
        "all_issues": [issue.read("issues") for issue in published],
        "all_nowcasts": [issue.read("nowcasts") for issue in published],
        "vintages": [entry.read("vintages") for entry in data],
        "observations": [entry.read("observations", TARGET) for entry in data],
        "products": [entry.read("products") for entry in data],
    }
    with tempfile.TemporaryDirectory() as folder, duckdb.connect() as connection:
        for name, frames in inputs.items():
            empty, path = pl.DataFrame(schema=TABLES[name.removeprefix("all_")].schema), Path(folder, name)
            pl.concat([empty, *frames], how="diagonal_relaxed").write_parquet(path)
            connection.read_parquet(str(path)).create_view(name)
        connection.sql(view.query or "").write_parquet(str(result := Path(folder, "result")))
        rows = pl.read_parquet(result.read_bytes()).select(view.schema.names()).cast(view.schema)
    return rows.sort("nowcast_month", "issue", "model", "series", "month")
