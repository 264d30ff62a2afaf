import pytest

from nowcast_platform.sources.services import http
from nowcast_platform_tests.fake_services import FakeServices
from nowcast_platform_tests.sources.services.targets import TODAY, fetch


@pytest.fixture
def services(monkeypatch):
    monkeypatch.setattr(http, "BACK_OFF", 0.001)
    with FakeServices(TODAY) as running:
        for name, url in running.environ.items():
            monkeypatch.setenv(name, url)
        yield running


@pytest.fixture
def key(services, monkeypatch):
    monkeypatch.setenv("COMTRADE_API_KEY", services.comtrade_key)
    return services.comtrade_key


@pytest.fixture
def spool(tmp_path):
    return tmp_path / "spool"


@pytest.fixture
def afresh(services, tmp_path_factory):
    """Fetches with nothing stored."""
    return lambda target: fetch(target, services.today, tmp_path_factory.mktemp("spool"))


@pytest.fixture
def fetched(services, spool):
    return lambda target: fetch(target, services.today, spool)
