"""Runs the HTTP server, which can be told to misbehave."""

import math
import threading
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import polars as pl

from nowcast_platform.core.months import last_day
from nowcast_platform_tests.fake_services import (
    comext_service,
    comtrade_service,
    datasets,
    sdmx_services,
    signal_services,
    worldbank_service,
)
from nowcast_platform_tests.fake_services.exchange import Answer, Refusal, Request

_SERVICES = {
    "eurostat": ("/eurostat/api/dissemination", sdmx_services.eurostat),
    "comext": ("/eurostat/api/comext/dissemination", comext_service.comext),
    "oecd": ("/oecd/public/rest", sdmx_services.oecd),
    "comtrade": ("/comtrade", comtrade_service.comtrade),
    "imf": ("/imf/external/sdmx/2.1", sdmx_services.imf),
    "destatis": ("/destatis", signal_services.destatis),
    "portwatch": ("/portwatch/arcgis/rest/services", signal_services.portwatch),
    "worldbank": ("/worldbank/ddh-published/0037798/DR0092042", worldbank_service.worldbank),
}
_FAULTS = {
    "down": lambda _: Answer(503, "Service unavailable"),
    "missing": lambda _: Answer(404, "Not found"),
    "429": lambda _: Answer(429, "Rate limit is exceeded.", headers={"Retry-After": "1"}),
    "throttled": lambda _: Answer(200, sdmx_services.OECD_THROTTLED),
    "html": lambda _: Answer(200, "<html><body>Down for maintenance</body></html>", "text/html"),
    "garbage": lambda _: Answer(200, bytes(range(256)) * 4),
    "firewall": lambda _: Answer(403, "<!DOCTYPE html><title>Just a moment...</title>", "text/html"),
    "truncated": lambda answer: replace(answer, sent_bytes=len(answer.body) // 2),
    "hang": lambda _: None,
}


@dataclass
class _Fault:
    how: object
    where: str
    times: float


class FakeServices:
    """Serves what would be published on `today`, which may be moved while it runs.

    A dataset is named as in `datasets.DATASETS`, or "comtrade" or "comext".
    """

    comtrade_key = comtrade_service.KEY

    def __init__(self, today):
        self.today = today
        self.requests: list[Request] = []
        self.revisions = Counter()
        self.jobs = {}
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self.behave()

    def behave(self):
        """Ends all misbehaviour. Set any of these to start some."""
        self.queued = False
        self.gzipped = False
        self.max_cells = 5_000_000
        """Eurostat calls a larger request too big."""
        self.empty = set()
        self.frozen = {}
        """The last month of a dataset, as YYYY-MM."""
        self.edits = {}
        """A function by dataset, from its table to the one to serve."""
        self.versions = {}
        self.quota = None
        """The data requests that Comtrade will still answer."""
        self.breakdowns = False
        """Whether Comtrade sends rows by mode of transport even when asked not to."""
        self.unreported = set()
        """Pairs of a reporter and the start of the periods that Comtrade lacks, such as ("FR", "2024")."""
        self.stopped = {"CHN": "202412"}
        """The last month that a reporter sent to Comtrade."""
        self.delay = 0.0
        """Seconds before each answer."""
        self._faults = []

    def fail(self, how="down", where="", times=math.inf):
        """Spoils the next `times` answers to URLs that contain `where`, such as "/oecd/".

        `how` is a key of `_FAULTS`, an Answer, or a function from the right Answer to the one to send.
        """
        self._faults.append(_Fault(_FAULTS[how] if isinstance(how, str) else how, where, times))

    def revise(self, dataset="ei_eteu27_2020_m"):
        """Raises the dataset's newest values by 1%, and changes its update stamp."""
        assert dataset in ("comtrade", "comext", "worldbank") or dataset in datasets.DATASETS
        self.revisions[dataset] += 1

    @property
    def environ(self):
        root = f"http://127.0.0.1:{self._server.server_port}"
        return {f"NOWCAST_{name.upper()}_URL": root + base for name, (base, _) in _SERVICES.items()}

    def data_requests(self, where=""):
        return [request for request in self.requests if request.is_data and where in request.url]

    def table(self, dataset):
        table = datasets.published(dataset, self.today, self.frozen.get(dataset))
        if revisions := self.revisions[dataset]:
            is_newest = pl.col("TIME_PERIOD") == pl.col("TIME_PERIOD").max()
            table = table.with_columns(
                pl.col("OBS_VALUE") * pl.when(is_newest).then(1.01**revisions).otherwise(1)
            )
        return self.edits.get(dataset, lambda table: table)(table)

    def updated(self, dataset):
        day = last_day(datasets.DATASETS[dataset].last_month(self.today))
        if dataset.endswith("_d"):
            day = datetime.fromisoformat(datasets.published(dataset, self.today)["TIME_PERIOD"].max())
        moment = datetime(day.year, day.month, day.day, 11) + timedelta(seconds=self.revisions[dataset])
        return f"{moment.isoformat()}+0100"

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.services = self
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._server.shutdown()
        self._server.server_close()

    def answer(self, url, headers):
        """Returns the answer, or None after hanging until the server stops."""
        parts = urlsplit(url)
        name = next(
            (name for name, (base, _) in _SERVICES.items() if parts.path.startswith(f"{base}/")), None
        )
        if name is None:
            return Answer(404, "Not found")
        base, serve = _SERVICES[name]
        path = unquote(parts.path.removeprefix(f"{base}/"))
        request = Request(name, path, dict(parse_qsl(parts.query)), headers, unquote(url))
        with self._lock:
            self.requests.append(request)
            try:
                answer = serve(self, request)
            except Refusal as refusal:
                answer = refusal.answer
            if fault := next((f for f in self._faults if f.times > 0 and f.where in request.url), None):
                fault.times -= 1
                answer = fault.how(answer) if callable(fault.how) else fault.how
        if answer is None:
            self._stopping.wait()
        else:
            self._stopping.wait(self.delay)
            request.status = answer.status
        return answer


class _Handler(BaseHTTPRequestHandler):
    disable_nagle_algorithm = True
    protocol_version = "HTTP/1.1"  # keeps the connection, which spares a thread for each request

    def do_GET(self):
        answer = self.server.services.answer(self.path, dict(self.headers))
        self.close_connection = answer is None or answer.sent_bytes is not None
        if answer is None:
            return
        with suppress(ConnectionError):
            self.send_response(answer.status)
            length = {"Content-Type": answer.content_type, "Content-Length": str(len(answer.body))}
            for name, value in (length | answer.headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(answer.body[: answer.sent_bytes])

    def log_message(self, *_):
        pass
