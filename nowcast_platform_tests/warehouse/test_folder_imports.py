import polars as pl
import pytest

from nowcast_platform.core.months import parse_month
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.sources.simulated.snapshots import simulate
from nowcast_platform_tests.small_home import COUNTRIES, contents, small_home

MARCH = parse_month("2025-03")


def write_lags(path, lag):
    pl.DataFrame({"Country": COUNTRIES, "regressor": "er_star", "lag": lag}).write_csv(path, separator=";")
    return path


@pytest.fixture
def imported(tmp_path, nowcast):
    """A folder with lags of 1, imported, and then a file with lags of 2. Gives the lag in use."""
    home, target = small_home(tmp_path / "home")
    rows = simulate(target, MARCH).tables["observations"].filter(variable="target")
    (tmp_path / "delivery/2025-03").mkdir(parents=True)
    rows.select("series", "month", "value").write_csv(tmp_path / "delivery/2025-03/data.csv")
    write_lags(tmp_path / "delivery/models_tramo.csv", 1)
    for path in (tmp_path / "delivery", write_lags(tmp_path / "later_models_tramo.csv", 2)):
        nowcast("import", path, "--target", "small")
    return lambda: Timeline(home, target).known(MARCH).lags["er_star"][0]


def test_an_unchanged_folder_changes_nothing_that_was_imported_since(imported, tmp_path, nowcast):
    before = contents(tmp_path / "home/store")
    nowcast("import", tmp_path / "delivery", "--target", "small")
    assert imported() == 2
    assert contents(tmp_path / "home/store") == before


def test_an_earlier_file_that_is_named_is_put_back_in_use(imported, tmp_path, nowcast):
    nowcast("import", tmp_path / "delivery/models_tramo.csv", "--target", "small")
    assert imported() == 1


def test_a_folder_whose_file_changes_and_goes_back_is_followed_both_times(imported, tmp_path, nowcast):
    for lag in (3, 1):
        write_lags(tmp_path / "delivery/models_tramo.csv", lag)
        nowcast("import", tmp_path / "delivery", "--target", "small")
        assert imported() == lag
