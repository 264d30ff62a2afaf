import pytest

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.intake.targets import checked_target
from nowcast_platform.targets.catalog import load_target, target_names
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests.small_home import write_target


def test_the_built_in_targets_load(tmp_path):
    assert [checked_target(Home(tmp_path), name).name for name in target_names()] == [
        "eu_products",
        "euro_area_exports",
        "euro_area_imports",
        "extra_eu_exports",
        "extra_eu_imports",
        "intra_eu_exports",
        "intra_eu_imports",
        "us_china_products",
        "world_exports",
        "world_imports",
    ]


def test_a_file_extends_a_built_in_target_key_by_key(tmp_path):
    text = 'extends = "extra_eu_imports"\n[regressors.er_star]\nlags = { MT = 0 }'
    rate = write_target(tmp_path, text, "extra_eu_imports").regressors["er_star"]
    assert (rate.lag, rate.lags, rate.form) == (1, {"MT": 0}, "foreign")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("title = ", r"small\.toml is not valid TOML.*"),
        ("[indicators.target]\npublication_lags = 2", r"small\.toml: indicators\.target\.publication_lags"),
        ('[indicators.target]\n[regressors.x]\nindicator = "oil"', "unknown indicator 'oil'"),
        ('extends = "extra_eu_imports"\nregressors.y.lags = { DE = -3 }', r"regressors\.y\.lags\.DE"),
        ('extends = "extra_eu_imports"\nregressors.y.lags = { XX = 2 }', "names 'XX'"),
        ('extends = "../other"', "extends: '../other' is not one of"),
        ('models = ["arima"]\n[indicators.target]', "unknown model 'arima'"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(NowcastError, match=message):
        write_target(tmp_path, text)
        checked_target(Home(tmp_path), "small")


@pytest.mark.parametrize("name", ["../outside", "/etc/passwd", "a/../../outside", "..", "", "x'; DROP"])
def test_a_name_cannot_lead_outside_the_home(tmp_path, name):
    (tmp_path / "home/targets").mkdir(parents=True)
    (tmp_path / "home/outside.toml").write_text("[indicators.target]")
    with pytest.raises(NowcastError, match="There is no target"):
        load_target(name, tmp_path / "home")


def test_a_country_may_go_by_any_of_its_codes(tmp_path):
    text = 'extends = "extra_eu_imports"\nseries = ["DEU", "GR"]\nregressors.y.lags = { DEU = 3, EL = 4 }'
    assert write_target(tmp_path, text).series == ("DEU", "GR")
