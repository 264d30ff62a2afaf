"""Defines a signal's source, its release rule and how it enters. docs/targets.md is the reference."""

from typing import Annotated, Literal

from pydantic import Field, FiniteFloat

from nowcast_platform.targets.indicators import Settings, Source

ONLY_SERIES = "ALL"
"""The series of a signal whose file names none."""
EARLY = "early_series"
"""The signal that the target's own series make, where some are published before most of the others."""
RESERVED_NAMES = ("target", "regressors", "starting_level")
"""The names that stand beside the signals in the tables `news` and `signal_effects`."""
HISTORY_MONTHS = 48
"""How long before the target's start a signal is fetched, so that its season is known by then."""

DayOfMonth = Annotated[int, Field(ge=1, le=31)]
MonthOrEveryYear = Annotated[str, Field(pattern=r"^([12][0-9]{3}-)?(0[1-9]|1[0-2])$")]


class SignalSettings(Settings):
    title: str = ""
    rise_means: str = ""
    fall_means: str = ""
    """A scenario explains a rise or a fall of the signal by these words, which follow "That means"."""
    enabled: bool = True
    """Whether it is used at all, even if its values are stored."""
    common: bool = True
    """Whether its table is laid over the common signal of the same name, if there is one."""
    aggregates: tuple[str, ...] = ()
    """Its series that stand for all countries, the preferred one first."""

    sources: tuple[Source, ...] = ()
    fetch: bool = True
    """Whether its sources may be asked. Imported values are used either way."""
    regressor: str | None = None
    """The regressor of the target that holds its values, for a signal with none of its own."""

    publication_lag: int = Field(default=1, ge=0, le=24)
    release_day: DayOfMonth = 31
    """The day on which a monthly value comes out, `publication_lag` months after its own month."""
    postponed: dict[MonthOrEveryYear, DayOfMonth] = Field(default_factory=dict)
    """Months that come out a month later than the rule says, and on which day: `12` or `2024-04`."""
    delay_days: int = Field(default=14, ge=0, le=366)
    """The days by which a daily value comes out after its own day."""

    change: Literal["auto", "ratio", "difference"] = "auto"
    """How its news is measured. `auto` takes ratios if all its known values are positive."""
    seasonal: bool = True
    """Whether it has a seasonal or weekly pattern, which is no news."""
    direction: Literal["same", "opposite", "either"] = "either"
    """Which way the target moves when the signal rises."""
    lead: int = Field(default=0, ge=0, le=12)
    """By how many months it moves before the target does."""
    effect: FiniteFloat = 0.0
    """The change in the target's log that is expected of a unit of news, before any is learnt."""
    own_share: float = Field(default=0.2, ge=0, le=2)
    """The share of the effect that a country's own difference from the rest has, in an ordinary month."""
    growth_effect: FiniteFloat = 0.0
    """For a signal that tells a rate of change: the monthly growth expected of each unit above its mean."""
    shock_effect: FiniteFloat = 0.0
    """The change in the target's log for a unit of news in a shock, if this were the only signal."""
    shock_votes: float = Field(default=1.0, gt=0, le=1000)
    """How much it counts in a shock, among the signals that have a `shock_effect`."""


EARLY_SETTINGS = SignalSettings(title="The series that are published first", direction="same", effect=0.15)
