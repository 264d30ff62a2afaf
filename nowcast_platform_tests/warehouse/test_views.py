import shutil

import duckdb
import pytest

from nowcast_platform.warehouse import store
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.views import ensure_views, writing
from nowcast_platform_tests.small_home import ask, publish, small_home

pytestmark = [pytest.mark.views, pytest.mark.slow]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home, target = small_home(tmp_path_factory.mktemp("home"), "2025-03")
    for month in ("2025-02", "2025-03", "2025-03"):
        publish(home, target, month, "naive")
    return home


def test_a_rerun_adds_an_issue_and_the_view_shows_the_newest(home):
    query = "SELECT DISTINCT nowcast_month, issue FROM {} ORDER BY ALL"
    assert ask(home, query.format("nowcasts")) == [("2025-02", 1), ("2025-03", 2)]
    assert ask(home, query.format("all_nowcasts")) == [("2025-02", 1), ("2025-03", 1), ("2025-03", 2)]


def test_a_moved_home_gets_new_views_and_keeps_an_analysts_table(tmp_path):
    home, target = small_home(tmp_path / "first", "2025-03")
    publish(home, target, "2025-03", "naive")
    with duckdb.connect(home.path / "nowcast.duckdb") as connection:
        connection.sql("CREATE TABLE mine AS SELECT 42")
    (home.path / "nowcast.duckdb.tmp").mkdir()  # where DuckDB spills
    for name in ("données à jour", "it's [1]*", "issue=7"):
        home = Home.open(home.path.rename(tmp_path / name))
        ensure_views(home)
        assert ask(home, "SELECT count(*), max(issue) FROM nowcasts") == [(8, 1)], name
        assert ask(home, "FROM mine") == [(42,)], name


def test_every_view_and_column_is_documented(home):
    comments = ask(home, "SELECT comment FROM duckdb_columns() WHERE NOT internal")
    assert len(comments) > 200
    assert all(comment for (comment,) in comments)


def test_a_copys_views_refuse_until_they_are_its_own(home, tmp_path):
    copy = Home.open(shutil.copytree(home.path, tmp_path / "copy"))
    for view in ("nowcasts", "all_nowcasts", "observations"):
        with pytest.raises(duckdb.Error, match="is a copy"):
            ask(copy, f"SELECT count(*) FROM {view}")
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{home.path}/nowcast.duckdb' AS original (READ_ONLY)")
        connection.execute(f"ATTACH '{copy.path}/nowcast.duckdb' AS other (READ_ONLY)")
        with pytest.raises(duckdb.Error, match="is a copy"):
            connection.sql("FROM other.nowcasts").fetchall()
    ensure_views(copy)
    assert ask(copy, "SELECT count(*) FROM nowcasts") == ask(home, "SELECT count(*) FROM nowcasts")


def test_the_views_work_through_a_link_a_relative_path_and_attach(home, tmp_path, monkeypatch):
    (tmp_path / "link").symlink_to(home.path)
    monkeypatch.chdir(tmp_path)
    with duckdb.connect("link/nowcast.duckdb", read_only=True) as connection:
        assert connection.sql("SELECT max(issue) FROM nowcasts").fetchall() == [(2,)]
    with duckdb.connect() as connection:
        connection.execute("ATTACH 'link/nowcast.duckdb' AS trade (READ_ONLY)")
        assert connection.sql("SELECT max(issue) FROM trade.nowcasts").fetchall() == [(2,)]


def test_a_damaged_file_stops_neither_a_rebuild_nor_a_write(home, tmp_path):
    copy = Home.open(shutil.copytree(home.path, tmp_path / "copy"))
    damaged = store.entries(copy, "small", "issues")[0].contents.of("nowcasts")[0].path
    damaged.write_bytes(damaged.read_bytes()[:-3])
    with writing(copy):
        pass
    assert ask(copy, "FROM observations LIMIT 1")
    with pytest.raises(duckdb.Error, match=damaged.name):
        ask(copy, "FROM all_nowcasts")
