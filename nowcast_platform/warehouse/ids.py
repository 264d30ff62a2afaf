"""Defines the names under which vintages and issues are stored, and by which they refer to each other."""

from dataclasses import dataclass
from typing import Literal, Self, cast

from nowcast_platform.core.months import Month, format_month, parse_month

VintageKind = Literal["data", "weights", "trade", "lags", "signals"]


@dataclass(frozen=True)
class VintageId:
    """A vintage's name is `2025-03.<hash>`, `weights.<scope>.<hash>`, `trade.<hash>`, `signals.<hash>`,
    `lags.<hash>`, or `lags.2025-03.<hash>` for lags selected from what was known in that month."""

    kind: VintageKind
    digest: str
    month: Month | None = None
    scope: str | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        *words, digest = text.split(".")
        month = parse_month(words.pop()) if words[-1][0].isdigit() else None
        kind, *scope = words or ["data"]
        return cls(cast(VintageKind, kind), digest, month, *scope)

    def __str__(self) -> str:
        month = None if self.month is None else format_month(self.month)
        return ".".join(
            filter(None, [None if self.kind == "data" else self.kind, self.scope, month, self.digest])
        )

    @property
    def place(self) -> tuple[object, ...]:
        """Returns the vintage's place. Of those with the same place, the last to take effect is in use."""
        return self.kind, self.scope, self.month if self.kind == "data" else None


@dataclass(frozen=True, order=True)
class IssueId:
    """An issue's name is written `<month>.<number>`."""

    month: Month
    number: int

    @classmethod
    def parse(cls, text: str) -> Self:
        month, number = text.split(".")
        return cls(parse_month(month), int(number))

    def __str__(self) -> str:
        return f"{format_month(self.month)}.{self.number}"
