"""Where an indicator comes from, and when it is published."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    """A misspelt setting is an error, not a silent default."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Source(Settings):
    service: Literal["eurostat", "oecd", "imf", "comtrade"]
    dataset: str = ""
    key: dict[str, str] | str = Field(default_factory=dict)
    """Codes by dimension, or the service's own dotted key."""


class Indicator(Settings):
    publication_lag: int = Field(default=2, ge=0, le=24)
    """By the end of month M, month M minus this is published."""
    release_day: int = Field(default=20, ge=1, le=31)
    """The day of the month by which that has happened."""
    aliases: tuple[str, ...] = ()
    """Its names in raw indicator files."""
    sources: tuple[Source, ...] = ()
    """None for an indicator that only arrives in files."""
