"""Defines a target: what is nowcast, from what, with which models. docs/targets.md is the reference."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from nowcast_platform.core.kinds import KINDS, Kind, KindName
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.reference.countries import COUNTRIES, country_code, matching_name
from nowcast_platform.reference.zones import NAMED_LISTS, regions, zones
from nowcast_platform.reference.zones import Scope as Scope
from nowcast_platform.targets.indicators import PRODUCT_SERVICES, Indicator, Settings, Soundness
from nowcast_platform.targets.signals import RESERVED_NAMES, SignalSettings

Lag = Annotated[int, Field(ge=0, le=24)]
TargetName = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,63}$")]
SignalName = Annotated[str, Field(pattern=r"^[\p{Ll}\p{Lo}0-9]+(_[\p{Ll}\p{Lo}0-9]+)*$")]
UNCORRECTED = "ensemble_uncorrected"
"""The name under which the ensemble also appears as it was before signals corrected it."""


class Regressor(Settings):
    indicator: str
    form: Literal["own", "foreign", "relative"] = "own"
    """The country's own indicator, its partners' trade-weighted index, or its own index over theirs."""
    weights: Scope = "all"
    rebase: bool = True
    """Whether an `own` indicator becomes an index. The other forms always do."""
    invert: bool = False
    lag: Lag | None = None
    """The lag. With none, and no `replaces`, it is only a candidate for models that select their own."""
    lags: dict[str, Lag] = Field(default_factory=dict)
    """Series whose lag differs from `lag`."""
    replaces: str | None = None
    """The regressor whose place, and lag, this takes in `tramo_mv2`."""


class CountryNowcast(Settings):
    """A CountryNowcast is the part of a product target that is the same trade as a target of totals."""

    partner: str
    flow: Literal["Import", "Export"]
    scale: float = Field(default=1.0, gt=0)
    """What one of that target's units is in the product target's unit."""
    enabled: bool = True


class FileSettings(Settings):
    """FileSettings say which part of a file is a target's own, and how to read it where no option does."""

    flow: Literal["exports", "imports"] | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    month_column: str | None = None
    value_column: str | None = None
    key_columns: tuple[str, ...] = ()


def _a_country(text: str) -> str:
    if country_code(text) is None:
        raise ValueError(f"{text!r} is no country's code or name")
    return text


class CalendarSettings(Settings):
    national: bool = True
    """Whether each series follows its country's weekend and holidays, in the models and the adjustment."""
    country: Annotated[str, AfterValidator(_a_country)] | None = None
    """The country of every series, whatever its name."""
    countries: dict[str, Annotated[str, AfterValidator(_a_country)]] = Field(default_factory=dict)
    """Series whose country differs from that."""


class Target(Settings):
    name: str
    title: str = ""
    unit: str = ""
    kind: KindName = "totals"
    series: tuple[str, ...] = ()
    """The series that must be present, or the name of a zone or list. With none, whatever the data hold."""
    partners: tuple[str, ...] = ()
    """The countries that trade weights run over, beside the series. With none, whatever the data hold."""
    data_from: TargetName | None = None
    """The target whose stored data serve until this one has its own. `extends` sets it."""
    total: str | None = None
    zones: tuple[str, ...] = ()
    """The series in each of these zones are also summed. `"regions"` names all the world's regions."""
    reporter: str | None = None
    """The reporting country of a product file that has no such column."""
    start: str = Field(default="2014-01", pattern=r"^[12][0-9]{3}-(0[1-9]|1[0-2])$")
    """The first month that is fetched."""
    indicators: dict[str, Indicator]
    """`target`, and each indicator that a regressor names."""
    soundness: Soundness | None = None
    """With this, economies whose series are unsound are left out of each vintage."""
    file: FileSettings = FileSettings()
    regressors: dict[str, Regressor] = Field(default_factory=dict)
    common_signals: bool = False
    """Whether `signals` holds all the common signals, and not only those that the file names."""
    signals: dict[SignalName, SignalSettings] = Field(default_factory=dict)
    country_nowcasts: dict[TargetName, CountryNowcast] = Field(default_factory=dict)
    """The parts that targets of totals also nowcast, by those targets' names."""
    models: tuple[str, ...] = ("naive", "seasonal_naive", "ensemble")
    entries: dict[str, str] = Field(default_factory=lambda: {"entry_1": "ensemble"})
    """The model that fills each entry of the JSON export."""
    settings: dict[str, dict[str, Any]] = Field(default_factory=dict)
    calendar: CalendarSettings = CalendarSettings()

    @field_validator("series", "partners", mode="before")
    @classmethod
    def _expand_named_list(cls, names: object) -> object:
        if not isinstance(names, str):
            return names
        lists = NAMED_LISTS | {key: zone.members() for key, zone in zones().items()}
        if names not in lists:
            raise ValueError(
                f"{names!r} names no list. Give a list in brackets, or one of: {', '.join(lists)}"
            )
        return lists[names]

    @field_validator("partners")
    @classmethod
    def _as_codes(cls, partners: tuple[str, ...]) -> tuple[str, ...]:
        if unknown := [name for name in partners if not country_code(name)]:
            raise ValueError(f"{unknown[0]!r} is not a country's code or name")
        return tuple(map(matching_name, partners))

    @field_validator("zones", mode="before")
    @classmethod
    def _known_zones(cls, names: Any) -> object:
        if names == "regions":
            return tuple(regions())
        if isinstance(names, list) and (unknown := [name for name in names if name not in list(zones())]):
            raise ValueError(f"there is no zone {unknown[0]!r}. Choose from: {', '.join(zones())}")
        return names

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        if TARGET not in self.indicators:
            raise ValueError(f"[indicators.{TARGET}] is missing")
        if TARGET in self.own_calendars:
            raise ValueError(f"indicators.{TARGET} cannot be a calendar")
        for name, regressor in self.regressors.items():
            if regressor.indicator not in self.indicators:
                raise ValueError(f"regressors.{name} names the unknown indicator {regressor.indicator!r}")
            if self.series and (unknown := _codes(regressor.lags) - _codes(self.series)):
                raise ValueError(
                    f"regressors.{name}.lags names {min(unknown)!r}, which is not among the series"
                )
            if regressor.replaces and regressor.replaces not in self.declared:
                raise ValueError(f"regressors.{name} replaces {regressor.replaces!r}, which has no lag")
        if self.country_nowcasts and not self.traits.is_sparse:
            raise ValueError("only a product target can have country_nowcasts")
        return self

    @model_validator(mode="after")
    def _check_signals(self) -> Self:
        if self.signals and not self.traits.takes_signals:
            raise ValueError("only a target of totals can have signals")
        for name, signal in self.signals.items():
            if name in RESERVED_NAMES:
                raise ValueError(f"a signal cannot be called {name}")
            if signal.regressor and signal.regressor not in self.regressors:
                raise ValueError(f"signals.{name} names the unknown regressor {signal.regressor!r}")
            for source in signal.sources:
                if source.service in PRODUCT_SERVICES:
                    raise ValueError(f"signals.{name} names {source.service}, which has no signals")
        return self

    @property
    def fetched_signals(self) -> dict[str, SignalSettings]:
        """Returns the signals for which a live run asks a service."""
        return {name: s for name, s in self.signals.items() if s.enabled and s.fetch and s.sources}

    @property
    def traits(self) -> Kind:
        """Returns what follows from its kind."""
        return KINDS[self.kind]

    @property
    def declared(self) -> dict[str, int]:
        """Returns the X* regressors, with their default lags."""
        return {name: r.lag for name, r in self.regressors.items() if r.lag is not None}

    @property
    def own_calendars(self) -> list[str]:
        return [name for name, indicator in self.indicators.items() if indicator.calendar]

    @property
    def indicators_aside(self) -> set[str]:
        """Returns the indicators on which the nowcast of values does not rest, such as the price."""
        used = {
            TARGET,
            *self.own_calendars,
            *self.regressors,
            *(r.indicator for r in self.regressors.values()),
        }
        return set(self.indicators) - used

    @property
    def scopes(self) -> list[Scope]:
        """Returns the trade weights that the regressors need."""
        return sorted({r.weights for r in self.regressors.values() if r.form != "own"})

    @property
    def trading_countries(self) -> tuple[str, ...]:
        """Returns the codes of its partners, or else of the usual ones, and of its own countries."""
        own = filter(None, map(country_code, self.series))
        return tuple(dict.fromkeys([*(self.partners or COUNTRIES), *own]))

    def publication_lag(self, variable: str) -> int:
        return self.indicator_of(variable).publication_lag

    def indicator_of(self, variable: str) -> Indicator:
        """Returns the indicator of that name, or the one behind the regressor of that name."""
        return self.indicators[
            self.regressors[variable].indicator if variable in self.regressors else variable
        ]


def headline_of(models: Sequence[str]) -> str:
    """Returns the model whose nowcast leads the outputs."""
    return "ensemble" if "ensemble" in models else models[-1]


def _codes(series: Iterable[str]) -> set[str]:
    return {matching_name(name) for name in series}
