import gc
import logging
import os
import shutil
import socket
import sys
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from nowcast_platform.sources.services.clients import CLIENTS
from nowcast_platform.warehouse import views

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # as the command does, since Dagster and torch leave many objects to walk


@pytest.fixture(autouse=True, scope="session")
def _no_real_service():
    """Drop the developer's settings, and point every service at a local port that refuses connections."""
    with socket.socket() as unheard, pytest.MonkeyPatch.context() as patch:
        unheard.bind(("127.0.0.1", 0))
        for name in [name for name in os.environ if name.startswith(("NOWCAST_", "COMTRADE_", "DAGSTER_"))]:
            patch.delenv(name)
        for client in CLIENTS.values():
            patch.setenv(client.service.variable, f"http://127.0.0.1:{unheard.getsockname()[1]}")
        yield


@pytest.fixture(autouse=True, scope="module")
def _views_only_where_asked_for(request):
    """Creating them takes most of a second in each home, so a module asks with the marker `views`."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("views"):
            patch.setattr(views, "_build", lambda home, path: path.touch())
        yield


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def nowcast(capsys, monkeypatch, tmp_path):
    """Runs a command in this process, on the home `tmp_path / "home"`, and expects the given status."""
    from nowcast_platform.cli.main import main

    log = logging.getLogger("nowcast_platform")
    for name in ("handlers", "propagate", "level"):
        monkeypatch.setattr(log, name, getattr(log, name))
    monkeypatch.setenv("NOWCAST_HOME", str(tmp_path / "home"))

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["nowcast", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit:
            main()
        outcome = Outcome(exit.value.code, *capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return run


@pytest.fixture
def services(monkeypatch):
    """The stand-in services, as they would be today."""
    from nowcast_platform.warehouse.store import utc_now
    from nowcast_platform_tests.fake_services import FakeServices

    with FakeServices(utc_now().date()) as running:
        for name, url in running.environ.items():
            monkeypatch.setenv(name, url)
        yield running


@pytest.fixture
def fits(monkeypatch):
    """The model and the last month of each forecast that is really made."""
    from nowcast_platform.models import registry

    made, run = [], registry.run

    def counted(model, panel, request):
        made.append((model, panel.last.max()))
        return run(model, panel, request)

    monkeypatch.setattr(registry, "run", counted)
    return made


@pytest.fixture
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    # No name resolves, so neither a page nor the browser's own services can leave the machine.
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=offline)
