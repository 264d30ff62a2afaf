import pytest

from nowcast_platform.countries import EU27
from nowcast_platform.targets.catalog import load_target
from nowcast_platform_tests.real_data import EU_TARGETS, needs_real_data, published_lags
from nowcast_platform_tests.small_home import write_target


@needs_real_data
@pytest.mark.parametrize("name", EU_TARGETS)
def test_the_built_in_lags_are_the_entrys_for_every_country(name):
    target = load_target(name)
    built_in = {
        regressor: [target.regressors[regressor].lags.get(country, lag) for country in sorted(EU27)]
        for regressor, lag in target.declared.items()
    }
    assert built_in == {regressor: list(lags) for regressor, lags in published_lags(name).items()}


def test_inherited_lags_give_way_to_the_users_series_and_lag(tmp_path):
    settings = 'extends = "extra_eu_imports"\nseries = ["AUT", "FR"]\n[regressors.er_star]\nlag = 3'
    regressors = write_target(tmp_path, settings).regressors
    assert (regressors["rel_dp"].lags, regressors["er_star"].lags) == ({"AT": 2}, {})
