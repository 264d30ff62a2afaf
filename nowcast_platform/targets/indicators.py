"""Says where an indicator comes from, and when it is published. docs/sources.md is the reference."""

import re
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from nowcast_platform.reference.countries import matching_name
from nowcast_platform.targets.comext_key import selection_of

PRODUCT_SERVICES = ("comext", "comtrade")
# Datasets and keys become parts of a URL, so they hold nothing that could change its meaning.
_DATASET = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.,@$-]*")
_CODES = re.compile(r"[A-Za-z0-9_+@$-]*")
_COUNTRIES = re.compile(r"[A-Z0-9]{3}(\+[A-Z0-9]{3})*")


class Settings(BaseModel):
    """Settings are frozen, and a misspelt one is an error, not a silent default."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Source(Settings):
    service: Literal["eurostat", "oecd", "imf", "comtrade", "comext", "destatis", "portwatch", "worldbank"]
    dataset: str = ""
    key: dict[str, str] | str = Field(default_factory=dict)
    """A dotted key, codes by dimension, Comtrade's partners by reporter, or a World Bank workbook."""
    scale: float = Field(default=1.0, gt=0, repr=False)
    """What one of the source's units is in the indicator's unit."""

    @property
    def countries(self) -> list[str]:
        """Returns the reporters and partners that a source of products names."""
        if self.service == "comext":
            selection = selection_of(self.dataset, self.key)
            return [*selection.reporters, *(code for code in selection.partners if len(code) == 2)]
        routes = self.key if self.service == "comtrade" and isinstance(self.key, dict) else {}
        return [code for reporter, partners in routes.items() for code in (reporter, *partners.split("+"))]

    @model_validator(mode="after")
    def _check_request(self) -> Self:
        if self.service == "comext":
            selection_of(self.dataset, self.key)
            return self
        if self.service == "comtrade":
            routes = self.key if isinstance(self.key, dict) else {}
            if not routes or not all(
                len(r) == 3 and _COUNTRIES.fullmatch(f"{r}+{routes[r]}") for r in routes
            ):
                raise ValueError('key must give partners by reporter in ISO3, such as { USA = "CAN+MEX" }')
            return self
        if not _DATASET.fullmatch(self.dataset):
            raise ValueError(f"dataset must be the service's code for a table, not {self.dataset!r}")
        if self.service == "worldbank":
            if not self.key or not isinstance(self.key, str):
                raise ValueError("key must be the name of a workbook for worldbank")
            return self
        if self.service != "eurostat" and not isinstance(self.key, str):
            raise ValueError(f'key must be a dotted key for {self.service}, such as "IRL+USA.M.PRVM"')
        for codes in self.key.split(".") if isinstance(self.key, str) else self.key.values():
            if not _CODES.fullmatch(codes):
                raise ValueError(f"key holds {codes!r}, which is neither a code nor codes joined by +")
        return self


class Soundness(Settings):
    """Soundness says what an economy's series must be like, if it is not to be left out of the target."""

    smallest: float = Field(default=0.0, ge=0)
    largest: float = Field(default=float("inf"), gt=0)
    """A usual month lies between these two, in the target's unit."""
    unbroken_months: int = Field(default=60, ge=1)
    """It ends with at least this many months in a row."""
    months_behind: int = Field(default=4, ge=0)
    """It ends at most this long before the others do."""
    other_flow: str | None = None
    """The indicator with the same economies' trade the other way. It serves this check, and is not stored."""
    rates: str | None = None
    """The signal with each economy's currency per unit of the target's."""


class Indicator(Settings):
    publication_lag: int = Field(default=2, ge=0, le=24)
    """The delay in months: by the end of month M, month M minus this is published."""
    publication_lags: dict[str, Annotated[int, Field(ge=0, le=24)]] = Field(default_factory=dict)
    """Series whose delay differs from `publication_lag`."""
    release_day: int = Field(default=20, ge=1, le=31)
    """The day of the month by which that has happened."""
    aliases: tuple[str, ...] = ()
    """Its names in raw indicator files."""
    sources: tuple[Source, ...] = ()
    """The sources, of which there are none if the indicator only arrives in files."""
    combine: Literal["freshest", "first", "euro_rates"] = "freshest"
    """How sources join: each series from the one that has it furthest, each economy whole from the first
    that has it sound, or Eurostat's rates by country."""
    calendar: bool = False
    """Whether it is a calendar: known ahead, allowed for in the nowcast, and taken out by the adjustment."""

    def months_ahead(self, series: Sequence[str]) -> list[int]:
        """Returns how much sooner than `publication_lag` each series comes out. It is negative if later."""
        own = {matching_name(name): lag for name, lag in self.publication_lags.items()}
        return [self.publication_lag - own.get(matching_name(name), self.publication_lag) for name in series]

    @property
    def is_running_mean(self) -> bool:
        """Tells whether its value for the running month is the mean of the days so far."""
        return self.combine == "euro_rates" and self.publication_lag == 0
