"""Holds the one HTTP policy: timeouts, bounded retries, each service's pace and a cap on a reply's size."""

import gzip
import io
import ipaddress
import logging
import os
import time
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TypeVar
from urllib.parse import urlsplit

import requests
import urllib3
from urllib3.exceptions import InvalidHeader, MaxRetryError

from nowcast_platform import __version__
from nowcast_platform.core.errors import NowcastError, ServiceError
from nowcast_platform.sources.services.protocol import OutageError, Reply, Service, TransientError
from nowcast_platform.sources.services.spool import Spool

T = TypeVar("T")
log = logging.getLogger(__name__)

MAX_REPLY_BYTES = 256 * 2**20
ATTEMPTS = 4
BACK_OFF = 0.5
TIMEOUTS = {"NOWCAST_CONNECT_TIMEOUT": 5.0, "NOWCAST_READ_TIMEOUT": 125.0}
"""The default seconds, by the variable that changes them."""
_LONGEST_RETRY_AFTER = 15.0
_TIMEOUTS_FOR_A_WHOLE_REPLY = 5
_SHORTEST_REAL_SECRET = 8


class _Silence(TransientError):
    """A _Silence is a wait for a connection or reply that ran out. Unlike others, it is costly to repeat."""


class Connection:
    """A Connection reaches one service during one fetch. The more it has failed, the less it is tried.

    `secret` is a header's value. It follows no redirect, and is blanked in whatever comes back.
    """

    def __init__(self, service: Service, spool: Spool, headers: Mapping[str, str], secret: str = "") -> None:
        self.service, self._spool, self._secret = service, spool, secret
        self.base = service.url
        self.is_local = _is_loopback(self._host())
        self._connect_timeout, self._read_timeout = map(_seconds_set, TIMEOUTS)
        self._is_slow = service.pace > _LONGEST_RETRY_AFTER and not self.is_local
        """Whether its pace is more than a run should wait, so that it is asked once or not at all."""
        self._has_answered = False
        self._failed_in_a_row = self._silent_in_a_row = 0
        self._aside_failed = False
        self._causes_told: set[str] = set()
        self._closed_to: dict[bool, OutageError] = {}
        """Why no more is asked, by whether the request is an aside."""
        self._session = requests.Session()
        self._session.trust_env = not self.is_local
        self._session.headers.update({"User-Agent": f"nowcast-platform/{__version__}", **headers})

    def close(self) -> None:
        self._session.close()

    def get(
        self,
        url: str,
        read: Callable[[Reply], T],
        *,
        aside: bool = False,
        headers: Mapping[str, str] | None = None,
    ) -> T:
        """Returns what `read` makes of the reply. `read` raises TransientError to have the request repeated.

        An aside asks for something other than data, such as a stamp, and a fetch can do without it.
        """
        if aside in self._closed_to:
            raise self._closed_to[aside]
        is_doubtful = self._failed_in_a_row >= 2 or (aside and self._aside_failed)
        try:
            result = self._attempted(
                lambda: read(self._send(url, headers)), 1 if is_doubtful or self._is_slow else ATTEMPTS
            )
        except TransientError as failure:
            raise self._gave_up(failure, aside) from None
        self._has_answered, self._silent_in_a_row = True, 0
        if not aside:
            self._failed_in_a_row = 0
        return result

    def blanked(self, text: object) -> str:
        return str(text).replace(self._secret, "***") if self._secret else str(text)

    def _attempted(self, attempt: Callable[[], T], attempts: int) -> T:
        """Retries with urllib3's count and back-off. Its own loop would miss a 200 that holds no data."""
        retry = urllib3.Retry(total=attempts - 1, backoff_factor=BACK_OFF)
        while True:
            try:
                return attempt()
            except TransientError as failure:
                # A silence is sat through twice only for a service that is known to be up.
                is_hopeless = isinstance(failure, _Silence) and bool(retry.history or not self._has_answered)
                if is_hopeless or failure.retry_after > _LONGEST_RETRY_AFTER:
                    raise
                try:
                    retry = retry.increment(error=failure)
                except MaxRetryError:
                    raise failure from None
                if (cause := self.blanked(failure)) not in self._causes_told:
                    self._causes_told.add(cause)
                    log.info("%s: %s; trying again", self.service.title, cause)
                time.sleep(max(failure.retry_after, retry.get_backoff_time()))

    def _gave_up(self, failure: TransientError, aside: bool) -> OutageError:
        is_silence = isinstance(failure, _Silence)
        advice = (
            f" It asks for a pause of {failure.retry_after:.0f} seconds." if failure.retry_after > 1 else ""
        )
        error = OutageError(f"{self.service.title} failed at {self.base}: {self.blanked(failure)}.{advice}")
        self._aside_failed |= aside
        self._failed_in_a_row += not aside or failure.retry_after > 0
        self._silent_in_a_row += is_silence
        if self._silent_in_a_row >= 2 or failure.retry_after > _LONGEST_RETRY_AFTER:
            self._closed_to = {True: error, False: error}
        elif is_silence and aside:
            self._closed_to[True] = error
        return error

    def _host(self) -> str:
        with suppress(ValueError):
            parts = urlsplit(self.base)
            if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
                return parts.hostname
        example = self.service.default_url
        raise ServiceError(f"{self.service.variable} is not a URL. Unset it, or write it like {example}.")

    def _send(self, url: str, headers: Mapping[str, str] | None) -> Reply:
        self._keep_pace()
        log.debug("GET %s", url)
        timeouts = (self._connect_timeout, self._read_timeout)
        deadline = time.monotonic() + self._read_timeout * _TIMEOUTS_FOR_A_WHOLE_REPLY
        try:
            with self._session.get(
                url, headers=headers, timeout=timeouts, stream=True, allow_redirects=not self._secret
            ) as response:
                body = self._unpacked(self._received(response, deadline))
        except requests.ConnectTimeout:
            raise _Silence(f"no connection in {timeouts[0]:g} s (NOWCAST_CONNECT_TIMEOUT)") from None
        except (requests.Timeout, urllib3.exceptions.TimeoutError):
            raise _Silence(f"no answer in {timeouts[1]:g} s (NOWCAST_READ_TIMEOUT)") from None
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise TransientError(_in_plain_words(error)) from None
        if len(self._secret) >= _SHORTEST_REAL_SECRET:
            body = body.replace(self._secret.encode(), b"***")
        pause, modified = (response.headers.get(name, "") for name in ("Retry-After", "Last-Modified"))
        reply = Reply(response.status_code, body, _seconds(pause), modified)
        if reply.status in (408, 429) or (reply.status >= 500 and reply.status != 501):
            raise TransientError(str(reply), reply.retry_after)
        return reply

    def _keep_pace(self) -> None:
        if self.is_local:
            return
        event = f"request to {self.service.name}"
        with self._spool.lock(f"{self.service.name}.pace"):
            wait = max(0, self._spool.time_of(event) + self.service.pace - time.time())
            if wait and self._is_slow:
                raise TransientError("it was last tried a moment ago", wait)
            time.sleep(wait)
            self._spool.mark(event)

    def _received(self, response: requests.Response, deadline: float) -> bytes:
        body = bytearray()
        while chunk := response.raw.read1(2**20, decode_content=True):
            body += chunk
            self._check_size(len(body))
            if time.monotonic() > deadline:
                raise _Silence("the reply came too slowly")
        return bytes(body)

    def _unpacked(self, body: bytes) -> bytes:
        """Unpacks the gzip files that Eurostat sends with no header that says so."""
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


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _seconds_set(variable: str) -> float:
    setting = os.environ.get(variable, "").strip()
    with suppress(ValueError):
        if 0 < (seconds := float(setting or TIMEOUTS[variable])) < 1e6:
            return seconds
    raise NowcastError(f"{variable} is {setting!r}. Set it to a number of seconds, such as 60.")


def _seconds(retry_after: str) -> float:
    """Returns the wait that a header asks for, in seconds or as a date."""
    with suppress(InvalidHeader, ValueError, OverflowError):
        return urllib3.Retry().parse_retry_after(retry_after)
    return 0


def _in_plain_words(error: Exception) -> str:
    match error:
        case requests.exceptions.SSLError():
            return "no secure connection (is its certificate trusted here?)"
        case requests.exceptions.ProxyError():
            return "no connection through the proxy"
        case requests.ConnectionError():
            return "no connection"
        case requests.TooManyRedirects():
            return "endless redirects"
    return "the reply broke off"
