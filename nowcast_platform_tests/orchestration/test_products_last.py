"""In a run of every target, the totals wait for nothing that only products need."""

import pytest

from nowcast_platform.orchestration.assembly import definitions_of
from nowcast_platform.orchestration.settings import run_config
from nowcast_platform.sources.services import http
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import issues
from nowcast_platform_tests.orchestration.test_triggers import NOW
from nowcast_platform_tests.small_home import write_target

pytestmark = pytest.mark.slow

TOTALS = """
series = ["DE"]
start = "2022-01"
models = ["naive"]

[[indicators.target.sources]]
service = "eurostat"
dataset = "ei_eteu27_2020_m"
key = { stk_flow = "IMP", unit = "MIO-EUR-NSA", partner = "EXT_EU27_2020", indic = "ET-T" }
"""


def test_the_totals_are_published_before_comext_is_asked_and_though_it_fails(tmp_path, services, monkeypatch):
    monkeypatch.setattr(http, "BACK_OFF", 0.001)
    home, published = Home(tmp_path), []
    targets = [write_target(tmp_path, 'extends = "eu_products"', "goods"), write_target(tmp_path, TOTALS)]

    def refuse(answer):
        published.append((len(issues(home, "small")), (tmp_path / "published/site/index.html").exists()))
        return type(answer)(503, "Service unavailable")

    services.fail(refuse, where="/comext/")
    job = definitions_of(home, targets).resolve_job_def("nowcast_all")
    job.execute_in_process(run_config("auto"), partition_key=NOW, raise_on_error=False)
    assert set(published) == {(1, True)}
    assert issues(home, "goods") == []
