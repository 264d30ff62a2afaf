import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.core.months import parse_month
from nowcast_platform.features.regressors import foreign, rebased
from nowcast_platform.features.weights import AXIS, last_published_year, weights_from_trade
from nowcast_platform.reference.countries import EU27, PARTNERS
from nowcast_platform.sources.simulated.snapshots import bilateral_trade

SCOPES = {"all": AXIS, "extra_eu": PARTNERS, "intra_eu": EU27}
TRADE = bilateral_trade(range(2020, 2023))


@given(st.sampled_from(list(SCOPES)), st.integers(0, 999))
def test_weights_are_shares_of_exports_plus_imports_within_the_scope(scope, seed):
    random = np.random.default_rng(seed)
    own_trade = pl.DataFrame(
        {"year": 2020, "reporter": "AT", "partner": "AT", "exports": 1e12, "imports": 1e12}
    )
    trade = TRADE.with_columns(exports=random.random(len(TRADE)), imports=random.random(len(TRADE)))
    shares = weights_from_trade(pl.concat([trade, own_trade], how="vertical_relaxed"), scope).shares

    austria = trade.filter(pl.col("partner").is_in(list(SCOPES[scope])), year=2020, reporter="AT")
    flows = (austria["exports"] + austria["imports"]).to_numpy()
    partners = [AXIS.index(code) for code in austria["partner"]]
    np.testing.assert_allclose(shares[0, AXIS.index("AT"), partners], flows / flows.sum())
    np.testing.assert_allclose(shares.sum(axis=2), 1)
    assert not np.diagonal(shares, axis1=1, axis2=2).any()


def test_an_unreported_year_and_every_later_one_carry_the_last_forward():
    weights = weights_from_trade(TRADE.remove(year=2022, reporter="FR"), "all")
    rows = weights.table(2024).filter(partner="DE").partition_by("reporter", as_dict=True)
    assert rows["FR",]["carried_forward"].to_list() == [False, False, True, True, True]
    assert rows["AT",]["carried_forward"].to_list() == [False, False, False, True, True]
    assert rows["FR",]["weight"].n_unique() == 2


@pytest.mark.parametrize(("month", "year"), [("2025-06", 2023), ("2025-07", 2024), ("2026-01", 2024)])
def test_a_year_counts_as_published_from_the_next_july(month, year):
    assert last_published_year(parse_month(month)) == year


@given(st.integers(0, 999), st.sets(st.sampled_from(AXIS), max_size=5))
def test_foreign_variables_equal_the_plain_sum_over_partners_that_have_a_value(seed, lacking):
    weights, start = weights_from_trade(TRADE, "all"), parse_month("2021-11")
    index = np.random.default_rng(seed).uniform(50, 150, (len(AXIS), 16))
    index[[AXIS.index(code) for code in lacking]] = np.nan
    star = foreign(index, start, weights)
    for month in (0, 2, 15):
        shares = weights.shares[min((start + month) // 12, 2022) - 2020, 0]
        present = [j for j in range(len(AXIS)) if AXIS[j] not in lacking]
        plain = sum(shares[j] * index[j, month] for j in present) / sum(shares[j] for j in present)
        assert star[0, month] == pytest.approx(plain)


def test_an_index_averages_100_in_its_own_first_year():
    values = np.array([np.arange(1.0, 25), [np.nan] * 12 + [5.0] * 11 + [17.0]])
    index = rebased(values, parse_month("2014-01"))
    assert index[0, :12].mean() == pytest.approx(100)
    assert index[1, 12:].mean() == pytest.approx(100)
