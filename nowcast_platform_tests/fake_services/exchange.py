"""Describes one request and its answer."""

from dataclasses import dataclass, field


@dataclass
class Request:
    service: str
    path: str
    """Below the service's base URL."""
    query: dict[str, str]
    headers: dict[str, str]
    url: str
    status: int | None = None

    @property
    def is_data(self):
        return self.path.startswith(("sdmx/2.1/data/", "data/", "public/")) and "/getDa/" not in self.path


@dataclass
class Answer:
    status: int
    body: bytes | str
    content_type: str = "text/plain"
    headers: dict[str, str] = field(default_factory=dict)
    sent_bytes: int | None = None
    """Where the connection breaks, if it does."""

    def __post_init__(self):
        if isinstance(self.body, str):
            self.body = self.body.encode()


class Refusal(Exception):
    """Ends a request with this answer."""

    def __init__(self, *answer):
        self.answer = Answer(*answer)
