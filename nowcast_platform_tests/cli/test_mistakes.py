"""A mistake gets one clear message and exit status 2, and the home is as it was."""

import json

import pytest

from nowcast_platform.warehouse.home import FORMAT
from nowcast_platform_tests.small_home import contents, small_home

MISTAKES = {
    "run --target nowhere": "There is no target 'nowhere'",
    "run --target ../small": "There is no target",
    "run --target small --month 2025-03 --models arima": "There is no model 'arima'",
    "run --target small --month 2025-13": "'2025-13' is not a month",
    "run --target small --month 9999-01": "is not a month",
    "run --target small --month 2999-01": "It must be from 1 to 120",
    "run --target small --month 2001-01": "no data for 2001-01",
    "run --target small --month 2025-07 --mode cached": "holds vintages of: 2025-03",
    "run --target us_china_products --mode live": "COMTRADE_API_KEY",
    "run --target all --month 2025-07 --mode cached": "No target has data",
    "backfill --target small --from 2025-03 --to 2025-01": "is after --to",
    "backfill --target small --from 2010-01 --to 2025-01": "no data for 2010-01",
    "export --target small --month 2025-03": "nowcast run --month 2025-03 --target small",
    "export --target ../../x --month 2025-03": "There is no target",
    "report --target all": "holds one target",
    "report --target small": "has no nowcast",
    "backtest --target small --from 2025-02 --to 2025-03": "with both a history and an outcome",
    "backtest --target small --from 2024-01 --to 2024-03 --vintage 2024-12": "no vintage of 2024-12",
    "select-lags --target us_china_products": "nothing to select",
    "select-lags": "has no data",
    "import missing.xlsx --target small": "missing.xlsx",
    "import text.csv --target small": "text.csv",
    "forecast text.csv --model naive": "twelve",
    "forecast good.csv --model arima": "There is no model 'arima'",
    "forecast good.csv --model naive --horizon 0": "It must be from 1",
    "forecast good.csv --model naive --save-model m": "cannot be saved",
    "forecast good.csv --model naive --out good.csv/x": "Could not write",
    "demo --home home": "never share a home",
}


@pytest.mark.parametrize(("command", "message"), MISTAKES.items())
def test_a_mistake(nowcast, tmp_path, monkeypatch, command, message):
    small_home(tmp_path / "home", "2025-03")
    (tmp_path / "good.csv").write_text("series,month,value\nAT,2024-01,1\nAT,2024-02,2\nAT,2024-03,3\n")
    (tmp_path / "text.csv").write_text("series,month,value\nAT,2024-01,1\nAT,2024-02,twelve\nAT,2024-03,3\n")
    monkeypatch.chdir(tmp_path)
    before = contents(tmp_path)
    outcome = nowcast(*command.split(), status=2)
    assert message in outcome.err.splitlines()[-1]
    assert outcome.out == ""
    assert contents(tmp_path) == before


@pytest.mark.parametrize("command", ["run", "import good.csv", "export", "doctor", "ui", "demo --home home"])
def test_a_home_of_a_newer_format_is_refused_untouched(nowcast, tmp_path, monkeypatch, command):
    home, _ = small_home(tmp_path / "home", "2025-03")
    (home.path / "home.json").write_text(json.dumps({"format": FORMAT + 1}))
    monkeypatch.chdir(tmp_path)
    before = contents(tmp_path)
    assert f"has format {FORMAT + 1}" in nowcast(*command.split(), status=2).err
    assert contents(tmp_path) == before


def test_out_writes_through_a_link(nowcast, tmp_path):
    (tmp_path / "good.csv").write_text("series,month,value\nAT,2024-01,1\nAT,2024-02,2\n")
    (tmp_path / "link.csv").symlink_to(tmp_path / "real.csv")
    nowcast("forecast", tmp_path / "good.csv", "--model", "naive", "--out", tmp_path / "link.csv")
    assert (tmp_path / "real.csv").read_text().splitlines()[1].startswith("AT,2024-03,naive,2.0")
