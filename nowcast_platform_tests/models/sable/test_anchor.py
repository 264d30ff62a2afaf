import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.models.sable.anchor import anchor_of, candidates, profile_of


def plain_candidates(y, step):
    """The paper's step 1 for one series, as it is written."""
    n, last = len(y), y[-1]
    month, ahead = np.arange(n) % 12, (n - 1 + step) % 12

    def factor(m):
        own = y[(month == m) & (y > 0)]
        return np.clip(np.median(own) / np.median(y[y > 0]), 0.2, 5) if len(own) else 1.0

    def growth(values):
        return np.exp(step * np.polyfit(np.arange(len(values)), np.log1p(values), 1)[0])

    same = y[month == ahead]
    same_month = np.median(same[-3:]) if len(same) else None
    deseasonalised = y / [factor(m) for m in month]
    window = max((w for w in (6, 12, 24) if w <= n), default=None)
    trended = window and deseasonalised[-1] * growth(deseasonalised[-window:]) * factor(ahead)
    found = [
        last,
        same[-1] if len(same) else None,
        y[-3:].mean() if n >= 3 else None,
        y[-6:].mean() if n >= 6 else None,
        last * growth(y[-6:]) if n >= 6 else None,
        np.median([value for value in (trended, last, same_month) if value is not None]),
        same_month,
    ]
    return [last if value is None else value for value in found]


@given(
    st.integers(1, 70).flatmap(
        lambda n: st.lists(st.just(0) | st.integers(1, 10**6), min_size=n, max_size=n)
    ),
    st.integers(1, 14),
    st.integers(0, 13),
)
def test_candidates_match_the_plain_formulas(values, step, months_before_it_begins):
    y = np.array(values, dtype=float)
    found = candidates(profile_of(np.r_[np.full(months_before_it_begins, np.nan), y][None]), step)
    np.testing.assert_allclose(found[0], plain_candidates(y, step), rtol=1e-6)
    assert anchor_of(found)[0] == pytest.approx(np.median(found))


def test_the_seasonal_candidate_is_a_year_before_the_forecast_month():
    profile = profile_of(np.arange(1.0, 25)[None])
    assert [candidates(profile, step)[0, 1] for step in (1, 2, 12, 13)] == [13, 14, 24, 13]
