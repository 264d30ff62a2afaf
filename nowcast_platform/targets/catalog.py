"""Finds targets: the built-in ones, and the user's in `<home>/targets/`."""

import re
import tomllib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.snapshot import PRICE, TARGET
from nowcast_platform.reference.countries import matching_name
from nowcast_platform.targets.settings import Target
from nowcast_platform.targets.signals import EARLY, EARLY_SETTINGS, SignalSettings

S = TypeVar("S", bound=BaseModel)
_BUILT_IN = Path(__file__).parent / "built_in"
_COMMON_INDICATORS = Path(__file__).parent / "common_indicators.toml"
_COMMON_SIGNALS = Path(__file__).parent / "common_signals.toml"
# A name becomes a folder and a Dagster asset key, so it holds nothing that could lead elsewhere.
_VALID_NAME = re.compile(r"[a-z][a-z0-9_]{0,63}")


def target_names(home: Path | None = None) -> list[str]:
    return list(_files(home))


def is_valid_name(name: str) -> bool:
    return name != "all" and _VALID_NAME.fullmatch(name) is not None


def load_target(name: str, home: Path | None = None) -> Target:
    files = _files(home)
    if name not in files:
        raise NowcastError(f"There is no target {name!r}. Choose from: {', '.join(files)}.")
    path = files[name]
    if not is_valid_name(name):
        raise NowcastError(
            f"{path}: rename the file, using a-z, 0-9 and _, starting with a letter (not 'all')."
        )
    target, parent = _target_in(path), read_toml(path).get("extends")
    if parent not in (None, name) and _measure(_target_in(files[parent])) == _measure(target):
        return target.model_copy(update={"data_from": target.data_from or parent})
    return target


def _target_in(path: Path) -> Target:
    settings = _with_common_signals(_with_common_indicators(_extended(path)))
    return validated(Target, settings | {"name": path.stem}, path)


def _measure(target: Target) -> tuple[object, ...]:
    """Returns what two targets must share for one's data to serve the other."""
    return target.kind, target.unit, target.indicators[TARGET].sources


def validated(kind: type[S], settings: dict[str, Any], path: Path) -> S:
    """Returns the settings of a file, or raises an error that names it, the key and the cause."""
    try:
        return kind.model_validate(settings)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        cause = problem["msg"].removeprefix("Value error, ")
        raise NowcastError(f"{path}: {f'{place}: ' if place else ''}{cause}.") from None


def signal_settings(target: Target, name: str) -> SignalSettings:
    """Returns the target's own settings for a signal, else the common ones if it asks, else the defaults."""
    own = target.signals.get(name)
    if name == EARLY:
        return EARLY_SETTINGS.model_copy(update=own.model_dump(exclude_defaults=True) if own else {})
    if not target.common_signals or (own and (own.aggregates or not own.common)):
        return own or SignalSettings()
    own = own or common_signals().get(name) or SignalSettings()
    return own.model_copy(update={"aggregates": next(iter(common_signals().values())).aggregates})


def signal_title(target: Target, name: str) -> str:
    return signal_settings(target, name).title or name


@cache
def common_signals() -> dict[str, SignalSettings]:
    tables = read_toml(_COMMON_SIGNALS)
    aggregates = tables.pop("aggregates")
    return {name: SignalSettings(aggregates=aggregates, **settings) for name, settings in tables.items()}


def _files(home: Path | None) -> dict[str, Path]:
    """Returns the targets' files. A user's takes the place of a built-in one of the same name."""
    folders = [_BUILT_IN] if home is None else [_BUILT_IN, home / "targets"]
    return {path.stem: path for folder in folders for path in sorted(folder.glob("[!.]*.toml"))}


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise NowcastError(f"{path} is not valid TOML in UTF-8: {error}.") from None


def _extended(path: Path) -> dict[str, Any]:
    """Returns the file's settings, laid over those of the built-in target that it `extends`."""
    settings, built_in = read_toml(path), _files(None)
    base = settings.pop("extends", None)
    if base is None:
        return settings
    if not isinstance(base, str) or base not in built_in:
        raise NowcastError(f"{path}: extends: {base!r} is not one of {', '.join(built_in)}.")
    inherited = _with_lags_that_apply(read_toml(built_in[base]), settings)
    return _overlaid(_with_price_that_applies(inherited, settings), settings)


def _with_price_that_applies(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Drops the built-in price if the user's file takes other trade for its target."""
    with suppress(KeyError, TypeError):
        if own["indicators"][TARGET]["sources"] != base["indicators"][TARGET]["sources"]:
            del base["indicators"][PRICE]
    return base


def _with_lags_that_apply(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Drops the built-in lags by country that the user's own lags, or a shorter list of series, overrule."""
    series, overrides = own.get("series"), own.get("regressors")
    kept = {matching_name(str(name)) for name in series} if isinstance(series, list) else None
    for name, regressor in base.get("regressors", {}).items():
        override = overrides.get(name) if isinstance(overrides, dict) else None
        is_overridden = isinstance(override, dict) and not {"lag", "lags"}.isdisjoint(override)
        lags = {} if is_overridden else regressor.get("lags", {})
        regressor["lags"] = {code: lag for code, lag in lags.items() if not kept or code in kept}
    return base


def _overlaid(base: Any, own: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(own, dict)):
        return own
    return base | {key: _overlaid(base.get(key), value) for key, value in own.items()}


def _with_common_indicators(settings: dict[str, Any]) -> dict[str, Any]:
    """Adds the common indicators that the regressors name and the file does not define."""
    own, regressors = settings.get("indicators", {}), settings.get("regressors", {})
    if not isinstance(own, dict) or not isinstance(regressors, dict):
        return settings
    named = [r.get("indicator") for r in regressors.values() if isinstance(r, dict)]
    common = {name: spec for name, spec in read_toml(_COMMON_INDICATORS).items() if name in named}
    return settings | {"indicators": common | own}


def _with_common_signals(settings: dict[str, Any]) -> dict[str, Any]:
    """Lays the file's signals over the common ones of the same name. `common_signals` adds the rest."""
    own, regressors = settings.get("signals", {}), settings.get("regressors", {})
    takes_all = settings.get("common_signals") is True
    if not isinstance(own, dict) or not isinstance(regressors, dict):
        return settings
    apart = [name for name, table in own.items() if isinstance(table, dict) and table.get("common") is False]
    common = {
        name: signal.model_dump(exclude_defaults=True)
        for name, signal in common_signals().items()
        if (name in own or (takes_all and signal.regressor in (None, *regressors))) and name not in apart
    }
    return settings | {"signals": _overlaid(common, own)}
