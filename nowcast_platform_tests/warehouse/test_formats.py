"""A simulated home of each format, stored by the release that introduced it. Never remake one."""

import io
import shutil
from pathlib import Path

import duckdb
import polars as pl
import pytest

from nowcast_platform.warehouse.home import FORMAT

HOMES = Path(__file__).parent / "homes"


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_stored_home_opens_whole(nowcast, tmp_path, number):
    home = shutil.copytree(HOMES / f"simulated-format-{number}", tmp_path / "home")
    assert "match their hashes" in nowcast("doctor").out

    files = [file for file in home.glob("store/*/*/*/*/*.parquet") if "_empty" not in file.parts]
    with duckdb.connect(home / "nowcast.duckdb", read_only=True) as connection:
        views = {name for (name,) in connection.sql("SHOW TABLES").fetchall()}
        for table in {file.stem for file in files}:
            stored = pl.concat(pl.read_parquet(file) for file in files if file.stem == table)
            view = f"all_{table}" if f"all_{table}" in views else table
            seen = connection.table(view).select(*(f'"{name}"' for name in stored.columns)).fetchall()
            assert sorted(map(repr, seen)) == sorted(map(repr, stored.rows())), table

    for target in ("small", "goods"):
        exported = pl.read_csv(io.StringIO(nowcast("export", "--target", target).out), infer_schema=False)
        then = pl.read_csv(home / f"{target}.csv", infer_schema=False)
        assert exported.select(then.columns).equals(then)
        assert "Simulated data" in nowcast("report", "--target", target).out
        assert "issue 2" in nowcast("run", "--target", target, "--month", "2025-03", "--models", "naive").out
