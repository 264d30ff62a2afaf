import numpy as np
import pytest

from nowcast_platform.core.months import parse_month
from nowcast_platform.forecasting.forecast_file import packed, unpacked
from nowcast_platform.forecasting.forecaster import Forecaster
from nowcast_platform.forecasting.rows import nowcast_rows
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.studies.backtest import backtest
from nowcast_platform_tests.small_home import scaled, small_home, store

MARCH = parse_month("2025-03")


def ensemble(home, target, month=MARCH):
    timeline = Timeline(home, target)
    known = timeline.known(month)
    return known, Forecaster(timeline).forecast("ensemble", known, known.request(explain=True))


def test_a_forecast_survives_its_file_whole(tmp_path):
    known, forecast = ensemble(*small_home(tmp_path, "2025-03"))
    copy = unpacked(packed(forecast))
    assert nowcast_rows(known, "ensemble", copy).equals(nowcast_rows(known, "ensemble", forecast))
    assert copy.details["ensemble_weights"].equals(forecast.details["ensemble_weights"])
    assert copy.notes == list(forecast.notes)


def test_a_new_month_adds_one_origin(tmp_path, fits):
    home, target = small_home(tmp_path, "2025-03")
    backtest(Timeline(home, target), range(MARCH - 8, MARCH - 1), target.models, "latest", None)
    store(home, target, "2025-04")
    fits.clear()
    errors = backtest(Timeline(home, target), range(MARCH - 8, MARCH), target.models, "latest", None)
    assert sorted(fits) == [(model, MARCH - 3) for model in sorted(target.models)]
    assert errors["month"].n_unique() == 8


def test_a_revised_history_is_never_served_from_the_cache(tmp_path):
    home, target = small_home(tmp_path, "2024-12", "2025-03")
    _, before = ensemble(home, target)
    store(home, target, "2024-12", scaled(1.5, variable="target", series="AT"))
    _, after = ensemble(home, target)
    assert not np.array_equal(before.quantiles, after.quantiles)


def test_a_damaged_cache_is_named_and_made_again(tmp_path, caplog):
    home, target = small_home(tmp_path, "2025-03")
    _, before = ensemble(home, target)
    for file in home.cache.rglob("*.zip"):
        content = bytearray(file.read_bytes())
        content[200] ^= 1
        file.write_bytes(content)
    np.testing.assert_array_equal(ensemble(home, target)[1].quantiles, before.quantiles)
    assert "is damaged" in caplog.text


def test_the_first_release_is_not_the_latest(tmp_path):
    home, target = small_home(tmp_path, "2025-01", "2025-03")
    store(home, target, "2025-04", scaled(2, variable="target"))
    first, latest = (
        backtest(Timeline(home, target), [MARCH - 2], ["naive"], which, None) for which in ("first", "latest")
    )
    assert first["mode"].unique().to_list() == ["cached"]
    np.testing.assert_allclose(latest["actual"] / first["actual"], 2, rtol=0.05)


@pytest.mark.slow
def test_a_change_of_unit_does_not_count_as_past_errors(tmp_path):
    months = [f"2024-{number:02d}" for number in range(6, 13)]
    usual = ensemble(*small_home(tmp_path / "usual", *months, "2025-03"))[1]
    home, target = small_home(tmp_path / "rescaled", *months)
    store(home, target, "2025-03", scaled(1000, variable="target"))
    rescaled = ensemble(home, target)[1]
    np.testing.assert_allclose(rescaled.quantiles, 1000 * usual.quantiles, rtol=1e-6)
    assert sum("has been rescaled" in note.text for note in rescaled.notes) == 4
