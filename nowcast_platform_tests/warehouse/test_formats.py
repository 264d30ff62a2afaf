"""A simulated home of each format, stored by the release that introduced it. Never remake one."""

import io
import shutil
from collections import defaultdict
from pathlib import Path

import duckdb
import polars as pl
import pytest

from nowcast_platform.warehouse.home import FORMAT

pytestmark = [pytest.mark.views, pytest.mark.slow]

HOMES = Path(__file__).parent / "homes"


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_stored_home_opens_whole(nowcast, tmp_path, number):
    home = shutil.copytree(HOMES / f"simulated-format-{number}", tmp_path / "home")
    assert "match their hashes" in nowcast("doctor").out

    by_table = defaultdict(list)
    for listed in home.glob("store/[!_]*/*/*/*/*.parquet"):
        if listed.stem != "parts":
            by_table[listed.stem].append(listed)
            continue
        for table, digest in pl.read_parquet(listed).select("table_name", "sha256").drop_nulls().rows():
            by_table[table].append(home / "store/_tables" / table / f"{digest}.parquet")
    with duckdb.connect(home / "nowcast.duckdb", read_only=True) as connection:
        views = {name for (name,) in connection.sql("SHOW TABLES").fetchall()}
        for table, files in by_table.items():
            stored = pl.concat(map(pl.read_parquet, files))
            view = f"all_{table}" if f"all_{table}" in views else table
            seen = connection.table(view).select(*(f'"{name}"' for name in stored.columns)).fetchall()
            assert sorted(map(repr, seen)) == sorted(map(repr, stored.rows())), table

    for target in ("small", "goods"):
        exported = pl.read_csv(io.StringIO(nowcast("export", "--target", target).out), infer_schema=False)
        then = pl.read_csv(home / f"{target}.csv", infer_schema=False)
        assert exported.select(then.columns).equals(then)
        assert "Simulated data" in nowcast("report", "--target", target).out
        following = 4 if (number, target) == (3, "small") else 2  # its issue 2 is withdrawn, and 3 is held
        assert (
            f"issue {following}"
            in nowcast("run", "--target", target, "--month", "2025-03", "--models", "naive").out
        )
