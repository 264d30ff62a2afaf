import duckdb
import pytest

from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.views import ensure_views
from nowcast_platform_tests.small_home import ask, publish, small_home


def test_a_rerun_adds_an_issue_and_the_view_shows_the_newest(tmp_path):
    home, target = small_home(tmp_path, "2025-03")
    for month in ("2025-02", "2025-03", "2025-03"):
        publish(home, target, month, "naive")
    query = "SELECT DISTINCT nowcast_month, issue FROM {} ORDER BY ALL"
    assert ask(home, query.format("nowcasts")) == [("2025-02", 1), ("2025-03", 2)]
    assert ask(home, query.format("all_nowcasts")) == [("2025-02", 1), ("2025-03", 1), ("2025-03", 2)]


@pytest.mark.parametrize("name", ["données à jour", "it's [1]*", "issue=7"])
def test_a_moved_home_gets_new_views_and_keeps_an_analysts_table(tmp_path, name):
    home, target = small_home(tmp_path / "first", "2025-03")
    publish(home, target, "2025-03", "naive")
    with duckdb.connect(home.path / "nowcast.duckdb") as connection:
        connection.sql("CREATE TABLE mine AS SELECT 42")
    (home.path / "nowcast.duckdb.tmp").mkdir()  # where DuckDB spills
    moved = Home.open(home.path.rename(tmp_path / name))
    ensure_views(moved)
    assert ask(moved, "SELECT count(*), max(issue) FROM nowcasts") == [(8, 1)]
    assert ask(moved, "FROM mine") == [(42,)]


def test_every_view_and_column_is_documented(tmp_path):
    home, _ = small_home(tmp_path, "2025-03")
    comments = ask(home, "SELECT comment FROM duckdb_columns() WHERE NOT internal")
    assert len(comments) > 200
    assert all(comment for (comment,) in comments)
