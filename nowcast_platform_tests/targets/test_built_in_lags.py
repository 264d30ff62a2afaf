import pytest

from nowcast_platform.core.months import parse_month
from nowcast_platform.intake.supply import import_path
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models import registry
from nowcast_platform.reference.countries import EU27
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests.real_data import EU_TARGETS, EU_TRADE, needs_real_data, published_lags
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


@needs_real_data
@pytest.mark.parametrize("name", EU_TARGETS)
@pytest.mark.slow
def test_with_no_lag_table_tramo_gives_what_it_does_with_the_entrys(tmp_path, name):
    home, target, data = Home(tmp_path), load_target(name), EU_TRADE / name / "Data"

    def nowcasts():
        known = Timeline(home, target).known(parse_month("2025-03"))
        return known.lag_table, registry.run("tramo_mv1", known.panel, known.request()).point

    import_path(home, target, data / "2025-03" / "data.xlsx", parse_month("2025-03"))
    no_table, built_in = nowcasts()
    import_path(home, target, next(data.glob("*_models_tramo.csv")))
    table, imported = nowcasts()
    assert no_table is None and table is not None
    assert len(built_in) == 27 and (built_in == imported).all()


def test_inherited_lags_give_way_to_the_users_series_and_lag(tmp_path):
    settings = 'extends = "extra_eu_imports"\nseries = ["AUT", "FR"]\n[regressors.er_star]\nlag = 3'
    regressors = write_target(tmp_path, settings).regressors
    assert (regressors["rel_dp"].lags, regressors["er_star"].lags) == ({"AT": 2}, {})
