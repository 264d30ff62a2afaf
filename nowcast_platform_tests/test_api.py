import numpy as np
import polars as pl
import pytest

from nowcast_platform import NowcastError, forecast
from nowcast_platform.core.months import format_month

MONTHS = [format_month(12 * 2018 + step) for step in range(62)]


@pytest.fixture
def orders():
    """Simulated: trade follows `x2` exactly, `x` is noise, and both are known two months further."""
    random = np.random.default_rng(0)
    regressors = pl.DataFrame(
        {"month": MONTHS, "x": random.normal(50, 9, 62), "x2": random.normal(50, 9, 62)}
    )
    trade = regressors.select("month", trade=500 + 4 * pl.col("x2") + random.normal(0, 0.5, 62))
    return trade, regressors


@pytest.mark.parametrize("model", ["tramo_mv1", "tramo_mv2"])
def test_a_regressors_known_future_is_used(orders, model):
    trade, regressors = orders
    made = forecast(trade.head(60), model, regressors=regressors)
    assert made["month"].to_list() == MONTHS[60:]
    np.testing.assert_allclose(made["value"], trade["trade"][60:], rtol=0.005)


def test_a_regressor_with_no_future_is_lagged_and_not_extended(orders):
    trade, regressors = orders
    assert forecast(trade.head(60), "tramo_mv1", regressors=regressors.head(60))["note"].null_count() == 2


def test_the_loss_picks_the_point_and_a_fallback_is_flagged(orders):
    trade, _ = orders
    median, msre = (forecast(trade.head(24), "ensemble", loss=loss) for loss in (None, "msre"))
    assert median["value"].equals(median["q0.5"])
    assert (msre["value"] < median["value"]).all()
    assert forecast(trade.head(14))["fallback"].all()
    assert forecast(trade.head(14), "lstm")["fallback"].all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"loss": "mae"}, "no loss 'mae'"),
        ({"horizon": 2.5}, "horizon is 2.5"),
        ({"model": "tramo_mv1"}, "needs regressors"),
    ],
)
def test_a_mistake_raises_the_one_public_error(orders, arguments, message):
    with pytest.raises(NowcastError, match=message):
        forecast(orders[0], **arguments)
