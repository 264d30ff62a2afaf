"""The manual is true: its examples run, its links lead somewhere, and its generated page is current."""

import ast
import re
import shlex
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import duckdb
import polars as pl
import pytest

from nowcast_platform.core.months import parse_month
from nowcast_platform.core.panel import PRODUCT_KEYS
from nowcast_platform.intake.targets import checked_target
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.sources.simulated.snapshots import products
from nowcast_platform.warehouse.dictionary import dictionary
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests.small_home import SMALL, simulated_trade, store, write_target

pytestmark = [pytest.mark.views, pytest.mark.slow]

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def run_commands(nowcast, page):
    for line in "".join(blocks(page, "sh")).splitlines():
        nowcast(*shlex.split(line)[1:])


@pytest.fixture
def simulated_files(tmp_path, monkeypatch, nowcast):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NOWCAST_HOME")
    rows = products(parse_month("2022-01"), parse_month("2025-01")).filter(reporter="USA", flow="Export")
    sable_columns = PRODUCT_KEYS | {"month": "month_id", "value": "trade_value"}
    rows.rename(sable_columns).drop("reporter").write_parquet("products.parquet")
    rows.group_by("month", series="partner").agg(pl.col("value").sum()).write_csv("sales.csv")


def test_the_worked_examples_of_targets(nowcast, services, simulated_files):
    Path("data/targets").mkdir(parents=True)
    for block in blocks("targets.md", "toml"):
        path = Path(block.splitlines()[0].removeprefix("# "))
        path.write_text(block)
        checked_target(Home(Path("data")), path.stem)
    run_commands(nowcast, "targets.md")
    assert "Baltics: recent months and the nowcast" in Path("baltic.html").read_text()
    assert pl.read_csv("submission.csv")["Country1"].unique().to_list() == ["USA"]


def test_the_examples_of_forecasting_a_file(nowcast, simulated_files, capsys):
    run_commands(nowcast, "commands.md")
    coherent = pl.read_csv("coherent.csv", infer_schema=False).cast({"value": pl.Float64})
    total = coherent.filter(country_id="TOTAL", product_id_hs4="TOTAL")["value"].sum()
    bottom = coherent.filter(pl.col("country_id") != "TOTAL", pl.col("product_id_hs4").str.len_chars() == 4)
    assert bottom["value"].sum() == pytest.approx(total)
    exec(*blocks("commands.md", "python"))
    assert "2025-03" in capsys.readouterr().out


def test_the_guide_to_ones_own_country(nowcast, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NOWCAST_HOME")
    Path("signals").mkdir()
    ports = simulated_trade("2025-02").select(period="Date", value="Exports")
    ports.write_csv("signals/ports.csv")
    for block, last in zip(blocks("own-country.md", "sh"), ["2025-01", "2025-01", "2025-02"], strict=True):
        simulated_trade(last).write_csv("trade.csv")
        for line in block.splitlines():
            nowcast(*shlex.split(line)[1:])
    site = Path("data/published/site")
    assert all(
        text in (site / "index.html").read_text() for text in ("Korean trade", "April 2025", "Balance")
    )
    assert not list(site.glob("countries*"))
    for page in site.rglob("*.html"):
        assert not re.search(r"\bEU\b|\b[Ee]uro|€", page.read_text()), page


def test_the_example_sql_finds_rows(tmp_path):
    home, target = Home(tmp_path), write_target(tmp_path, SMALL, "extra_eu_imports")
    store(home, target, "2025-03")
    Drafter(Timeline(home, target), ["tramo_mv1", "ensemble"]).publish([parse_month("2025-03")])
    with duckdb.connect(tmp_path / "nowcast.duckdb", read_only=True) as connection:
        assert [bool(connection.sql(query).fetchall()) for query in blocks("warehouse.md", "sql")] == [
            True
        ] * 4


def test_the_data_dictionary_is_current():
    assert (ROOT / "docs/data-dictionary.md").read_text() == dictionary(), "run: make docs"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text())
    ):
        linked = page.parent / path if path else page
        assert linked.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_root_dagster_settings_are_the_packaged_ones():
    packaged = (ROOT / "nowcast_platform/orchestration/dagster.yaml").read_text()
    assert (ROOT / "dagster.yaml").read_text() == packaged
    assert "telemetry:\n  enabled: false" in packaged


def test_every_import_is_a_declared_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = set(
        re.findall(
            r"(?:^|\s|\[)([a-z][\w-]*)",
            " ".join(project["dependencies"] + extras["deep"] + extras["cluster"]),
        )
    )
    imported = set()
    for file in (ROOT / "nowcast_platform").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported.add((getattr(node, "module", None) or node.names[0].name).partition(".")[0])
    distributions = packages_distributions()
    third_party = imported - sys.stdlib_module_names - {"nowcast_platform"}
    assert {
        name
        for name in third_party
        if not declared & {d.lower().replace("_", "-") for d in distributions[name]}
    } == set()
