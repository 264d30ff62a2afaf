import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from nowcast_platform.models import gaps, nan_statistics

CELLS = st.just(np.nan) | st.integers(-50, 50).map(float)


@pytest.mark.filterwarnings("ignore:All-NaN", "ignore:Mean of empty")
@given(arrays(float, (2, 3, 7), elements=CELLS))
def test_the_statistics_match_numpy(values):
    shares = (0, 0.165, 0.5, 1)
    expected = np.moveaxis(np.nanquantile(values, shares, axis=-1), 0, -1)
    np.testing.assert_allclose(nan_statistics.quantiles(values, shares), expected, atol=1e-9)
    np.testing.assert_allclose(nan_statistics.median(values), np.nanmedian(values, axis=-1))
    np.testing.assert_allclose(nan_statistics.mean(values), np.nanmean(values, axis=-1), atol=1e-9)


@given(arrays(float, (1, 9), elements=CELLS).filter(lambda values: not np.isnan(values).all()))
def test_only_the_gaps_inside_a_series_are_interpolated(values):
    known = np.flatnonzero(~np.isnan(values[0]))
    expected = np.interp(np.arange(9), known, values[0, known], left=np.nan, right=np.nan)
    np.testing.assert_allclose(gaps.interpolated(values)[0], expected, atol=1e-12)
    assert gaps.has_gaps(values)[0] == (np.diff(known) > 1).any()
