import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.models.adjustment.joint_errors import offsets_of_sums
from nowcast_platform_tests.small_home import SMALL, publish, small_home

QUANTILES = np.array([-1.96, -0.67, 0.67, 1.96])


@given(st.lists(st.floats(0.1, 10), min_size=3, max_size=6), st.floats(0, 1))
def test_a_sums_interval_is_that_of_equally_correlated_errors(sizes, r):
    sizes = np.array(sizes)
    covariance = np.outer(sizes, sizes) * (r + (1 - r) * np.eye(len(sizes)))
    members = np.arange(len(sizes))[None] < 2
    found = offsets_of_sums(np.outer(sizes, QUANTILES), np.sqrt(covariance.sum()) * QUANTILES, members)
    assert found[0] == pytest.approx(np.sqrt(covariance[:2, :2].sum()) * QUANTILES)


def test_a_zone_that_holds_every_series_is_the_total(tmp_path):
    home, target = small_home(tmp_path, "2025-03", text=f'zones = ["eu", "south_asia"]\n{SMALL}')
    issue = publish(home, target, "2025-03")
    (zone,) = issue.read("zone_sums").filter(month="2025-03").to_dicts()
    total = issue.read("nowcasts", "ensemble").filter("is_total", month="2025-03").row(0, named=True)
    growth = issue.read("growth").filter("is_total", month="2025-03", measure="month").row(0, named=True)
    assert (zone["series"], zone["members"]) == ("European Union", "AT,DE,FR,MT")
    for name in ("value", "q0.025", "q0.975"):
        assert zone[name] == pytest.approx(total[name], rel=0.01)
    assert zone["growth_pct"] == pytest.approx(growth["growth_pct"])
