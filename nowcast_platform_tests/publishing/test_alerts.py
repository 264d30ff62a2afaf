"""Alerts, as a server on 127.0.0.1 receives them."""

import json
import logging
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import polars as pl
import pytest

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import parse_month
from nowcast_platform.intake import inbox
from nowcast_platform.issuing.review import review_issue
from nowcast_platform.orchestration.source_assets import verdict_on
from nowcast_platform.publishing import alerts, outbox
from nowcast_platform.sources.simulated.snapshots import simulate
from nowcast_platform.targets.home_settings import home_settings
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.vintages import add_vintages
from nowcast_platform_tests.orchestration.test_triggers import Sensor
from nowcast_platform_tests.small_home import contents, publish, scaled, small_home, store

SECRET = "s3cr3t-t0ken"
MONTH = parse_month("2025-03")


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        server, message = self.server, json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        server.asked += 1
        if "slow" in self.path:
            server.closing.wait()
            return
        is_down = server.is_down and "flaky" in self.path
        if not is_down:
            server.got.append(f"{message['title']} | {message['message']}")
        self.send_response(500 if is_down else 200)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.got, server.asked, server.is_down, server.closing = [], 0, True, threading.Event()
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.closing.set()
        server.shutdown()


def notifying(path, server, *names):
    urls = [f"json://127.0.0.1:{server.server_port}/{SECRET}/{name}" for name in names or ["steady"]]
    path.mkdir(exist_ok=True)
    (path / "settings.toml").write_text(f"notify = {json.dumps(urls)}")
    return Home(path)


def test_each_notifier_gets_an_event_once_even_if_it_was_down(tmp_path, server, caplog, capfd, monkeypatch):
    caplog.set_level(logging.DEBUG)
    home = notifying(tmp_path, server, "steady", "flaky")
    for _ in range(2):
        alerts.alert_failure(home, "small/vintage", MONTH, "No data.")
    assert len(server.got) == 1 and "notify entry 2 (json)" in caplog.text
    server.is_down = False
    alerts.send_again(home)
    assert len(server.got) == 1
    monkeypatch.setattr(outbox, "_SECONDS_OF_REST", 0)
    alerts.send_again(home)
    alerts.alert_failure(home, "small/vintage", MONTH, "No data.")
    assert len(server.got) == 2
    assert SECRET not in caplog.text + "".join(capfd.readouterr())


def test_a_slow_notifier_is_waited_for_once(tmp_path, server, caplog):
    home = notifying(tmp_path, server, "slow")
    for step in "abc":
        alerts.alert_failure(home, step, MONTH, "No data.")
    assert server.asked == 1 and "did not answer in time" in caplog.text


def test_a_source_fails_and_recovers_and_a_trial_is_silent_and_simulated_data_are_marked(tmp_path, server):
    home = replace(notifying(tmp_path, server), simulated=True)
    verdict_on("imf", ["Down."]).kept_in(replace(home, is_scratch=True))
    for troubles in ([], ["Down."], ["Still down."], [], [], ["Down."]):
        verdict_on("oecd", troubles).kept_in(home)
    titles = [f"SIMULATED: Source {state}: OECD" for state in ("failed", "recovered", "failed")]
    assert [message.split(" | ")[0] for message in server.got] == titles


def test_an_issue_is_held_published_and_withdrawn(tmp_path, server):
    home, target = small_home(notifying(tmp_path, server).path, "2025-03")
    publish(home, target, "2025-03", "naive")
    store(home, target, "2025-03", scaled(1.1, variable="target", series="DE"))
    with (home.path / "settings.toml").open("a") as settings:
        settings.write('\nreview = "always"')
    issue = publish(home, target, "2025-03", "naive")
    for action, reason in [(None, ""), ("approved", ""), ("withdrawn", "A typo.")]:
        issue = review_issue(home, "small", action, None, None, reason, "a test") if action else issue
        for _ in range(2):
            alerts.alert_issue(home, issue)
    held, published, withdrawn = server.got
    assert "holds every issue" in held and held.endswith(
        "nowcast approve --target small --month 2025-03 --issue 2"
    )
    assert "bn in March 2025" in published and "Issue 1 put" in published and "revised by +€" in published
    assert withdrawn == "Withdrawn: Simulated imports, 2025-03, issue 2 | A typo."


@pytest.mark.slow
def test_a_failed_run_is_told_once_until_it_succeeds(tmp_path, server, nowcast):
    home, _ = small_home(notifying(tmp_path / "home", server, "steady", "flaky").path, "2025-03")
    run = ["run", "--target", "small", "--month", "2025-03", "--mode", "cached", "--models", "naive"]

    def failures():
        return [message for message in server.got if message.startswith("Run failed: small/")]

    (blocker := home.path / "published/small").parent.mkdir()
    blocker.touch()  # the exports and the report both fail
    printed = [nowcast(*run, status=2) for _ in range(2)]
    assert len(failures()) == 1 and "Could not write" in failures()[0]
    blocker.unlink()
    printed.append(nowcast(*run))
    blocker.rename(tmp_path / "moved")
    blocker.touch()
    printed.append(nowcast(*run, status=2))
    assert len(failures()) == 2 and SECRET not in str(printed)
    holders = [str(name) for name, content in contents(home.path).items() if SECRET.encode() in content]
    assert holders == ["settings.toml"]


def test_a_refused_target_is_told_unless_in_a_trial(tmp_path, server, nowcast):
    small_home(notifying(tmp_path / "home", server).path)
    run = ["run", "--target", "small", "--month", "2025-03", "--mode", "cached"]
    nowcast(*run, "--trial", status=2)
    assert not server.got
    for _ in range(2):
        nowcast(*run, status=2)
    assert [message.split(" | ")[0] for message in server.got] == ["Run failed: small, 2025-03"]


def test_a_refused_file_is_told_once_for_each_version(tmp_path, server, monkeypatch):
    monkeypatch.setattr(inbox, "SECONDS_TO_SETTLE", -1)
    home, target = small_home(notifying(tmp_path, server).path, "2025-03")
    sensor = Sensor("inbox", home, [target])
    for count, text in enumerate(["nonsense", "more nonsense"], 1):
        (home.inbox / "small.csv").write_text(text)
        for _ in range(2):
            sensor.tick()
            sensor.cursor = None
        assert len(server.got) == count and "Refused from the inbox: small.csv" in server.got[-1]


def test_the_doctor_names_an_entry_by_position_and_scheme(tmp_path, server, nowcast):
    assert "lists no URL" in nowcast("doctor", "--notify", status=1).out
    path = notifying(tmp_path / "home", server, "steady", "flaky").path / "settings.toml"
    path.write_text(path.read_text().replace("]", f', "{SECRET}"]'))
    assert nowcast("doctor", "--notify", status=1).out.splitlines() == [
        "ok       notify entry 1 (json): It took the test message.",
        "failed   notify entry 2 (json): It could not be reached, or refused the message.",
        "failed   notify entry 3 (no scheme): Apprise cannot use this URL.",
    ]
    assert len(server.got) == 1


@pytest.mark.parametrize("text", ['notify = "URL"', "notify = [URL]", 'notfy = ["URL"]', '"URL" = 1'])
def test_a_mistake_in_the_settings_shows_no_url_and_fails_no_alert(tmp_path, text, caplog):
    (tmp_path / "settings.toml").write_text(text.replace("URL", f"json://127.0.0.1/{SECRET}"))
    with pytest.raises(NowcastError, match=r"settings\.toml") as raised:
        home_settings(tmp_path)
    alerts.alert_source(Home(tmp_path), "OECD", "Down.")
    assert raised.value.__context__ is None and SECRET not in f"{raised.value}{caplog.text}"
    assert "alerts are not working" in caplog.text


def test_an_issue_of_products_has_a_headline_and_a_revision(tmp_path, server):
    source = '{ service = "comext", key = { reporter = "DE", flow = "Export", product = "87" } }'
    text = f'extends = "eu_products"\nindicators.target.sources = [{source}]'
    home, target = small_home(notifying(tmp_path, server).path, "2025-03", text=text)
    alerts.alert_issue(home, publish(home, target, "2025-03", "naive"))
    snapshot = simulate(target, parse_month("2025-03"))
    higher = snapshot.tables["products"].with_columns(pl.col("value") * 1.1)
    add_vintages(home, target.name, [replace(snapshot, tables={**snapshot.tables, "products": higher})])
    alerts.alert_issue(home, publish(home, target, "2025-03", "naive"))
    first, second = server.got
    assert "no earlier estimate" in first and "The revision since issue 1 is +€12.8bn" in second
