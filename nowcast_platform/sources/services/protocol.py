"""Describes a service and its replies. It imports no HTTP library, so any run may import it."""

import os
import re
from dataclasses import dataclass
from typing import NamedTuple

from nowcast_platform.core.errors import ServiceError


@dataclass(frozen=True)
class Service:
    name: str
    """The name that a target's sources use."""
    title: str
    """The name as it is written at the start of a sentence."""
    default_url: str
    pace: float
    """Seconds between requests."""
    stamp_rest: float
    """Seconds for which the sensor does not ask again for a stamp, to stay inside the service's quota."""

    @property
    def label(self) -> str:
        return self.title.removeprefix("The ")

    @property
    def variable(self) -> str:
        return f"NOWCAST_{self.name.upper()}_URL"

    @property
    def url(self) -> str:
        return os.environ.get(self.variable, "").strip().rstrip("/") or self.default_url


class Reply(NamedTuple):
    status: int
    body: bytes
    retry_after: float = 0.0
    modified: str = ""
    """The header Last-Modified."""

    def __str__(self) -> str:
        if b"\0" in self.body[:4000]:
            return f"HTTP {self.status} (binary data)"
        words = re.sub(r"<[^>]*>?|[^ -~]", " ", self.body[:4000].decode(errors="replace")).split()
        return f"HTTP {self.status}" + (f" ({' '.join(words)[:300]})" if words else "")


class TransientError(Exception):
    """A TransientError is a failure that another attempt may not meet."""

    def __init__(self, cause: str, retry_after: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after = retry_after


class OutageError(ServiceError):
    """An OutageError says that the service failed every attempt, or turns us away for now."""


class ChangedError(ServiceError):
    """A ChangedError says that the service answers, but does not have what the settings name."""


class EmptyError(ServiceError):
    """An EmptyError says that the service answers with a table that has no values."""
