"""A home's results in Python and in exports, on simulated data."""

import io
import re
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from openpyxl import load_workbook

from nowcast_platform import NowcastError, open_home
from nowcast_platform.core.months import parse_month
from nowcast_platform.issuing.bulletins.balance import update_balances
from nowcast_platform.warehouse.home import FORMAT
from nowcast_platform.warehouse.reviews import add_reviews
from nowcast_platform_tests.small_home import SMALL, contents, publish, small_home, store, write_target

pytestmark = pytest.mark.slow

HOMES = Path(__file__).parent / "warehouse/homes"
IMPORTS, EXPORTS = "extra_eu_imports", "extra_eu_exports"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home, _ = small_home(tmp_path_factory.mktemp("home"))
    for name in (IMPORTS, EXPORTS):
        target = write_target(home.path, SMALL.replace(IMPORTS, name).replace("2019", "2021"), name)
        store(home, target, "2025-03")
        publish(home, target, "2025-03")
    store(home, target, "2025-04")
    update_balances(home, parse_month("2025-03"))
    return home


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_copied_home_of_any_format_is_read_and_left_alone(tmp_path, number):
    path = shutil.copytree(HOMES / f"simulated-format-{number}", tmp_path / "copy")
    before, results = contents(path), open_home(path)
    for target in ("small", "goods"):
        exported = pl.read_csv(path / f"{target}.csv", infer_schema_length=None)
        assert sorted(results.nowcasts(target)["value"]) == pytest.approx(sorted(exported["value"]))
        assert results.track_record(target)["issue"].unique().to_list() == [1]
    assert results.issues("small")["issue"].to_list() == [1]  # Format 3 has a withdrawn and a held one too.
    assert "month" in results.growth("small")["measure"] and results.growth("goods").is_empty()
    assert "scope" in results.balance().columns
    assert contents(path) == before


def test_the_track_record_has_the_outcomes_that_are_out(home):
    scored = open_home(home.path).track_record().drop_nulls("actual")
    assert scored.select("target", "month").unique().rows() == [(EXPORTS, "2025-02")]


def test_what_rests_on_a_withdrawn_issue_is_not_shown(home, tmp_path):
    copy = type(home)(shutil.copytree(home.path, tmp_path / "copy"))
    results = open_home(copy.path)
    assert "balance" in results.balance("eu")["item"]
    with copy.writing() as staging:
        add_reviews(copy, staging, IMPORTS, "withdrawn", {"2025-03.1": "wrong"}, "a test")
    assert results.balance().is_empty() and results.issues()["target"].to_list() == [EXPORTS]
    with pytest.raises(NowcastError, match="no published issue"):
        results.nowcasts(IMPORTS)
    with pytest.raises(NowcastError, match="not a data home"):
        open_home(tmp_path / "elsewhere")


def test_the_manuals_example_runs_without_dagster(home):
    page = (Path(__file__).parents[1] / "docs/python.md").read_text()
    code = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)).replace(
        '"data"', repr(str(home.path))
    )
    subprocess.run(
        [sys.executable, "-c", f"{code}import sys; assert 'dagster' not in sys.modules"], check=True
    )


def test_growth_is_added_only_when_asked_for(home, nowcast):
    plain, grown = (
        pl.read_csv(io.StringIO(nowcast("export", "--home", home.path, *more).out))
        for more in ([], ["--growth"])
    )
    assert grown[:, : plain.width].equals(plain) and "adjusted" not in plain.columns
    stored = open_home(home.path).growth(IMPORTS).filter(series="EU27", month="2025-03", measure="month")
    assert grown.filter(series="EU27", model="ensemble")["growth_on_month"].item() == pytest.approx(
        stored["growth_pct"].item()
    )
    trial = "run", "--home", home.path, "--month", "2025-03", "--mode", "cached", "--trial"
    assert "growth_on_month" in nowcast(*trial, "--growth").out
    assert "growth_on_month" not in nowcast(*trial).out


@pytest.mark.parametrize("choice", [("--target", "all"), ("--bulletin", "eu")])
def test_one_workbook_holds_a_bulletin(home, nowcast, tmp_path, choice):
    nowcast("export", "--home", home.path, *choice, "--format", "xlsx", "--out", tmp_path / "all.xlsx")
    book = load_workbook(tmp_path / "all.xlsx")
    assert {"summary", "balance", IMPORTS, EXPORTS, "nowcasts"} < set(book.sheetnames)
    assert {cell.value for cell in book["summary"]["A"][1:]} == {IMPORTS, EXPORTS}
