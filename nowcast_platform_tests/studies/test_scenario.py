"""Scenarios, on simulated data."""

from datetime import date

import polars as pl
import pytest

from nowcast_platform import NowcastError, open_home
from nowcast_platform.sources.simulated.signals import simulate_signals
from nowcast_platform_tests.small_home import SMALL, contents, publish, small_home, store_signals

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home, target = small_home(tmp_path_factory.mktemp("home"), "2025-02", text=SMALL.replace("2019", "2020"))
    store_signals(home, target, simulate_signals(target, date(2025, 2, 28)).tables["signals"])
    publish(home, target, "2025-02")
    return home


def under(home, **assume):
    return open_home(home.path).scenario("small", assume)


def test_no_change_moves_nothing_and_the_baseline_is_the_published_nowcast(home):
    made = under(home, oil_price="+0%", exchange_rate="0%", truck_toll="-0%", orders="+0pt")
    assert made.months["value"].equals(made.months["baseline"]) and (made.quarter["difference"] == 0).all()
    published = open_home(home.path).nowcasts("small", all_months=True).filter(model="ensemble")
    both = published.join(made.months, on=["series", "month"])
    assert len(both) == 10 and both["baseline"].to_list() == pytest.approx(both["value"].to_list())
    months = made.months.filter(series="EU27")
    assert months["month"].to_list() == ["2025-01", "2025-02", "2025-03"]
    assert made.quarter["baseline"][0] == pytest.approx(months["baseline"].sum())


@pytest.mark.parametrize(
    ("signal", "change", "signs", "words"),
    [
        ("oil_price", "+20%", [0, 1, 1], "dearer oil"),
        ("exchange_rate", "-5%", [-1, -1, -1], "a stronger euro"),
        ("truck_toll", "-5%", [-1, -1, -1], "lowers the quarter"),
        ("oil_price", "+400%", [0, 1, 1], "beyond what the data have seen"),
        ("port_imports", "+5%", [0, 0, 0], "cannot matter"),
    ],
)
def test_an_assumption_holds_in_every_month_and_is_explained(home, signal, change, signs, words):
    made = under(home, **{signal: change})
    assert made.months.filter("is_total")["difference"].sign().to_list() == signs
    assert words in " ".join(made.notes)


def test_the_command_leaves_every_file_alone(home, nowcast, tmp_path):
    def state():
        return contents(home.path), {path: path.stat().st_mtime_ns for path in home.path.rglob("*")}

    before, out = state(), tmp_path / "scenario.csv"
    options = "--target", "small", "--month", "2025-01", "--home", home.path, "--out", out
    printed = nowcast("scenario", "--assume", "oil_price=+2%", "--assume", "orders=-1pt", *options).out
    assert "2025-Q1" in printed and "past associations" in printed and "beyond" not in printed
    assert pl.read_csv(out).columns[:4] == ["series", "month", "baseline", "value"]
    assert state() == before


@pytest.mark.parametrize(
    ("assume", "words"),
    [
        (["oil=+5%"], "Choose from"),
        (["oil_price=20"], "not an assumption"),
        (["oil_price=-100%"], "less than 100%"),
        (["oil_price=+5pt"], "in percent"),
        (["oil_price=1%", "oil_price=2%"], "two assumptions"),
    ],
)
def test_a_mistake_is_named(home, assume, words):
    with pytest.raises(NowcastError, match=words):
        open_home(home.path).scenario("small", assume)


def test_a_stronger_dollar_lowers_even_the_series_that_are_published_first(tmp_path):
    text = 'extends = "world_exports"\nstart = "2020-01"\nmodels = ["ensemble"]\n'
    text += 'settings.ensemble.members = ["naive", "seasonal_naive"]'
    home, target = small_home(tmp_path, "2025-03", text=text)
    store_signals(home, target, simulate_signals(target, date(2025, 3, 31)).tables["signals"])
    made = under(home, dollar_rate="+5%")
    assert made.months.filter(series="CN")["month"].to_list() == ["2025-03"]
    assert (made.months["difference"] < 0).all() and "a stronger dollar" in made.notes[0]
