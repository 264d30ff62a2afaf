"""A simulated file of one series, which a fair lifts by 30% in some months, among them the one to nowcast."""

import numpy as np
import pytest

from nowcast_platform.core.months import format_month, parse_month
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests.small_home import ask, write_target

pytestmark = pytest.mark.slow

START, PUBLISHED = parse_month("2018-01"), 72
TARGET = """
models = ["pooled"]
[indicators]
target = { publication_lag = 1 }
fair = { calendar = true }
"""


@pytest.fixture
def run(nowcast, tmp_path):
    def run(settings=""):
        rng, home = np.random.default_rng(0), tmp_path / "home"
        fair = rng.random(PUBLISHED + 3) < 0.15
        fair[PUBLISHED] = True
        values = 100 * np.exp(rng.normal(0, 0.01, len(fair))) * (1 + 0.3 * fair)
        rows = [
            f"Widgets,{format_month(START + at)},{values[at] if at < PUBLISHED else ''},{fair[at]:d}"
            for at in range(len(fair))
        ]
        (tmp_path / "own.csv").write_text("\n".join(["series,month,value,fair", *rows]))
        write_target(home, settings + TARGET, "own")
        nowcast("import", tmp_path / "own.csv", "--target", "own", "--home", home)
        said = nowcast("run", "--target", "own", "--month", "2024-01", "--home", home)
        return Home(home), str(said)

    return run


def test_a_calendar_of_ones_own_reaches_the_nowcast_the_adjustment_and_the_report(run):
    home, said = run()
    ((level, value),) = ask(home, "SELECT value, unadjusted FROM adjusted WHERE is_nowcast")
    assert (level, value) == pytest.approx((100, 130), rel=0.03)
    assert "Widgets: not recognised as a country" in said
    assert "the effects of fair." in next(home.path.rglob("report.html")).read_text()


def test_a_setting_supplies_the_country(run):
    _, said = run('calendar.countries = { Widgets = "South Korea", Gadgets = "CN" }')
    assert "not recognised" not in said
    assert "calendar.countries names Gadgets, which is not among the series" in said
