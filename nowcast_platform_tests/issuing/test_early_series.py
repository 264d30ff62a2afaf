"""Series with delays of their own, in simulated data: what is known of each, and what the early ones tell."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from nowcast_platform.core.months import format_month, parse_month
from nowcast_platform.core.snapshot import Snapshot
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.targets.signals import EARLY
from nowcast_platform.warehouse.vintages import add_vintages
from nowcast_platform_tests.small_home import publish, small_home

DELAYS = {"AT": 2, "DE": 2, "FR": 2, "GB": 3, "KR": 1}
RAGGED = """
total = "All"
models = ["ensemble"]
settings.ensemble.members = ["naive"]
indicators.target = { publication_lag = 2, publication_lags = { KOR = 1, GB = 3 } }
"""
MONTH, MONTHS = parse_month("2024-05"), range(parse_month("2017-01"), parse_month("2024-10"))


def ragged_home(path, factor=lambda series, month: 1):
    """Returns a home with one later vintage, whose series share a random walk."""
    home, target = small_home(path, text=RAGGED)
    random = np.random.default_rng(0)
    walk = random.normal(0, 0.03, len(MONTHS)).cumsum()
    rows = [
        ("target", name, format_month(month), 100 * np.exp(x + random.normal(0, 0.01)) * factor(name, month))
        for name in DELAYS
        for month, x in zip(MONTHS, walk, strict=True)
    ]
    table = pl.DataFrame(rows, ["variable", "series", "month", "value"], orient="row")
    add_vintages(home, target.name, [Snapshot("simulated", MONTHS[-1] + 2, {"observations": table})])
    return home, target


@pytest.mark.parametrize(("day", "behind"), [(19, 1), (20, 0)])
def test_each_series_is_cut_at_its_own_delay(tmp_path, day, behind):
    known = Timeline(*ragged_home(tmp_path)).known(MONTH, day=date(2024, 5, day))
    assert dict(zip(known.series.names, MONTH - behind - known.series.last, strict=True)) == DELAYS


def test_a_figure_that_was_not_out_for_its_own_series_moves_nothing(tmp_path):
    clean = publish(*ragged_home(tmp_path / "clean"), "2024-05")
    later = ragged_home(tmp_path / "later", lambda name, month: 1.3 if month > MONTH - DELAYS[name] else 1)
    spoilt = publish(*later, "2024-05")
    for table in ("nowcasts", "signal_effects", "news", "past_nowcasts"):
        ours, theirs = (issue.read(table).drop("vintage", strict=False) for issue in (clean, spoilt))
        assert len(ours)
        assert_frame_equal(ours, theirs, check_exact=True)


def test_an_early_figure_corrects_the_others_and_is_news(tmp_path):
    def germany(path, factor):
        home = ragged_home(path, lambda *cell: factor if cell == ("KR", MONTH - 1) else 1)
        issue, where = publish(*home, "2024-05"), {"series": "DE", "month": "2024-05"}
        return issue.read("nowcasts", "ensemble").filter(**where), issue.read("news").filter(**where)

    (usual, usual_news), (high, news) = germany(tmp_path / "usual", 1), germany(tmp_path / "high", 1.05)
    before, after = (rows.filter(signal=EARLY).row(0, named=True) for rows in (usual_news, news))
    assert high["value"].item() > 1.005 * usual["value"].item()
    assert (after["kind"], after["period"], after["released"]) == ("release", "2024-04", date(2024, 5, 20))
    assert after["actual"] == pytest.approx(1.05 * before["actual"])
    assert after["effect"] > before["effect"]
