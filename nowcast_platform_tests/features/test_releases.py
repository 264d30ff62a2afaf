from datetime import date

import polars as pl
import pytest

from nowcast_platform.features.releases import release_by_rule
from nowcast_platform.targets.catalog import common_signals
from nowcast_platform.targets.signals import SignalSettings


@pytest.mark.parametrize(
    ("name", "period", "day"),
    [
        ("orders", "2024-10", "2024-10-30"),
        ("orders", "2024-02", "2024-02-29"),
        ("orders", "2024-12", "2025-01-08"),
        ("orders", "2024-04", "2024-05-02"),
        ("oil_price", "2024-12", "2025-01-10"),
        ("truck_toll", "2024-12-25", "2025-01-06"),
        ("port_imports", "2024-06", "2024-07-16"),
        ("port_imports", "2024-06-01", "2024-06-12"),
        ("a users own", "2025-01", "2025-02-28"),
    ],
)
def test_a_rule_gives_the_release_day(name, period, day):
    rule = release_by_rule(pl.lit(period), common_signals().get(name, SignalSettings()))
    assert pl.select(rule).item() == date.fromisoformat(day)
