"""The one HTTP policy: timeouts, bounded retries, each service's pace and a cap on the size of a reply."""

import gzip
import io
import ipaddress
import logging
import os
import re
import time
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from itertools import count
from typing import NamedTuple, TypeVar
from urllib.parse import urlsplit

import requests
import urllib3

from nowcast_platform import __version__
from nowcast_platform.errors import ServiceError
from nowcast_platform.sources.services.spool import Spool

T = TypeVar("T")
log = logging.getLogger(__name__)

MAX_REPLY_BYTES = 256 * 2**20
ATTEMPTS = 4
FIRST_BACK_OFF = 0.5
# The seconds that one request may take with its retries. A service is first asked for something small,
# so an outage shows quickly, and the targets that follow do not each sit through it again.
PATIENCE_AT_FIRST = 18.0
PATIENCE_IN_OUTAGE = 3.0
PATIENCE_ONCE_ANSWERED = 180.0
_OUTAGE_SECONDS = 120.0
_SHORTEST_REAL_SECRET = 8


@dataclass(frozen=True)
class Service:
    name: str
    title: str
    default_url: str
    pace: float
    """Seconds between requests."""
    stamp_rest: float
    """Seconds for which the sensor does not ask again for a stamp, to stay inside the service's quota."""

    @property
    def variable(self) -> str:
        return f"NOWCAST_{self.name.upper()}_URL"


class Reply(NamedTuple):
    status: int
    body: bytes
    retry_after: float = 0.0

    def __str__(self) -> str:
        words = re.sub(r"<[^>]*>?|[^ -~]", " ", self.body[:4000].decode(errors="replace")).split()
        return f"HTTP {self.status}" + (f" ({' '.join(words)[:300]})" if words else "")


class TransientError(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, retry_after: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after = retry_after


class OutageError(ServiceError):
    """The service failed every attempt."""


class Connection:
    """`secret` is a header's value. It follows no redirect, and is blanked in whatever comes back."""

    def __init__(self, service: Service, spool: Spool, headers: Mapping[str, str], secret: str = "") -> None:
        self.service, self._spool, self._secret = service, spool, secret
        self.base = os.environ.get(service.variable, "").strip().rstrip("/") or service.default_url
        self.is_local = _is_loopback(self._host())
        self._outage = f"outage of {self.base}"
        self._has_answered = False
        self._session = requests.Session()
        self._session.trust_env = not self.is_local
        self._session.headers.update({"User-Agent": f"nowcast-platform/{__version__}", **headers})

    def close(self) -> None:
        self._session.close()

    def get(self, url: str, read: Callable[[Reply], T]) -> T:
        """What `read` makes of the reply. It raises TransientError to have the request repeated."""
        patience = self._patience()
        give_up = time.monotonic() + patience
        timeout = max(patience / 3, PATIENCE_IN_OUTAGE)
        for attempt in count(1):
            try:
                result = read(self._send(url, timeout))
                break
            except TransientError as failure:
                wait = max(failure.retry_after, FIRST_BACK_OFF * 2 ** (attempt - 1))
                timeout = give_up - time.monotonic() - wait
                if attempt == ATTEMPTS or timeout <= 0:
                    # A brief try must not prolong the outage, or a slow service would never get a full one.
                    if patience != PATIENCE_IN_OUTAGE:
                        self._spool.mark(self._outage)
                    raise self._gave_up(url, failure) from None
                log.info("%s: %s; trying again in %.1f s", self.service.title, self.blanked(failure), wait)
                time.sleep(wait)
        if not self._has_answered:
            self._has_answered = True
            self._spool.forget(self._outage)
        return result

    def blanked(self, text: object) -> str:
        return str(text).replace(self._secret, "***") if self._secret else str(text)

    def _host(self) -> str:
        with suppress(ValueError):
            parts = urlsplit(self.base)
            if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
                return parts.hostname
        example = self.service.default_url
        raise ServiceError(f"{self.service.variable} is not a URL. Unset it, or write it like {example}.")

    def _patience(self) -> float:
        if self._has_answered:
            return PATIENCE_ONCE_ANSWERED
        in_outage = time.time() - self._spool.time_of(self._outage) < _OUTAGE_SECONDS
        return PATIENCE_IN_OUTAGE if in_outage else PATIENCE_AT_FIRST

    def _send(self, url: str, timeout: float) -> Reply:
        self._keep_pace()
        log.debug("GET %s", url)
        # A long reply may take longer than a silence, once the service is known to be up.
        deadline = time.monotonic() + timeout * (5 if self._has_answered else 1)
        try:
            with self._session.get(
                url, timeout=timeout, stream=True, allow_redirects=not self._secret
            ) as response:
                body = self._unpacked(self._received(response, deadline))
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise TransientError(_in_plain_words(error)) from None
        if len(self._secret) >= _SHORTEST_REAL_SECRET:
            body = body.replace(self._secret.encode(), b"***")
        reply = Reply(response.status_code, body, _seconds(response.headers.get("Retry-After", "")))
        if reply.status in (408, 429) or (reply.status >= 500 and reply.status != 501):
            raise TransientError(str(reply), reply.retry_after)
        return reply

    def _keep_pace(self) -> None:
        if self.is_local:
            return
        event = f"request to {self.service.name}"
        with self._spool.lock(f"{self.service.name}.pace"):
            time.sleep(max(0, self._spool.time_of(event) + self.service.pace - time.time()))
            self._spool.mark(event)

    def _received(self, response: requests.Response, deadline: float) -> bytes:
        body = bytearray()
        while chunk := response.raw.read1(2**20, decode_content=True):
            body += chunk
            self._check_size(len(body))
            if time.monotonic() > deadline:
                raise TransientError("the reply came too slowly")
        return bytes(body)

    def _unpacked(self, body: bytes) -> bytes:
        """Eurostat sends gzip files with no header that says so."""
        if not body.startswith(b"\x1f\x8b"):
            return body
        try:
            body = gzip.GzipFile(fileobj=io.BytesIO(body)).read(MAX_REPLY_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise TransientError("the compressed reply was damaged") from None
        self._check_size(len(body))
        return body

    def _check_size(self, size: int) -> None:
        if size > MAX_REPLY_BYTES:
            raise ServiceError(
                f"{self.service.title} sent a reply of more than {MAX_REPLY_BYTES / 2**20:g} MB. "
                "Narrow the key in the target's sources, or move its start later."
            )

    def _gave_up(self, url: str, failure: TransientError) -> OutageError:
        when = f"in {failure.retry_after:.0f} seconds" if failure.retry_after > 1 else "later"
        address = "the network" if self.base == self.service.default_url else self.service.variable
        return OutageError(
            f"{self.service.title} failed at {url.partition('?')[0]}: {self.blanked(failure)}. "
            f"Check {address} and try again {when}; `nowcast doctor` tests each service, "
            "and `--mode cached` uses the stored data."
        )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _seconds(retry_after: str) -> float:
    """The header holds seconds or a date."""
    if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", retry_after.strip()):
        return float(retry_after)
    with suppress(ValueError, OverflowError):
        return max(0, parsedate_to_datetime(retry_after).timestamp() - time.time())
    return 0


def _in_plain_words(error: Exception) -> str:
    match error:
        case requests.Timeout() | urllib3.exceptions.TimeoutError():
            return "no answer in time"
        case requests.exceptions.SSLError():
            return "no secure connection (is its certificate trusted here?)"
        case requests.exceptions.ProxyError():
            return "no connection through the proxy"
        case requests.ConnectionError():
            return "no connection"
        case requests.TooManyRedirects():
            return "endless redirects"
    return "the reply broke off"
