"""A bulletin is a set of targets that are published together. docs/bulletins.md is the reference."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.targets.catalog import is_valid_name, read_toml, target_names, validated
from nowcast_platform.targets.indicators import Settings
from nowcast_platform.targets.settings import TargetName

DEFAULT_BULLETIN = "eu"
"""It is on unless the home says otherwise, and the balances stored before format 3 are its own."""
ALL_PARTNERS = "world"
_BUILT_IN = Path(__file__).with_name("bulletins")
_Targets = Annotated[
    tuple[TargetName, ...], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)
]


class Flow(NamedTuple):
    scope: str
    item: str


class PartnerScope(Settings):
    """This is the trade with one group of partners. Its exports and its imports are each a sum of targets."""

    exports: _Targets = ()
    imports: _Targets = ()
    label: str = ""
    destination: str = ""
    """These words follow "exported goods worth so much"."""
    note: str = ""
    """This stands under the table of the total."""

    def named(self, item: str) -> str:
        return f"{self.label} {item}" if self.label else item.capitalize()


class Bulletin(Settings):
    name: str = ""
    title: str = "Trade nowcast"
    credit: str = ""
    total: str = ""
    """A sentence calls the sum of the series by these words, in which {count} is their number."""
    total_balance: bool = True
    """This is false where the total's balance means nothing, as the world's does not."""
    lead: str = ALL_PARTNERS
    """This scope's figures lead the front page."""
    note: str = ""
    scopes: dict[TargetName, PartnerScope] = Field(default_factory=dict)
    others: _Targets = ()

    @model_validator(mode="before")
    @classmethod
    def _with_one_scope(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """Takes `exports` and `imports` at the top of the file for the trade with all partners."""
        settings, flows = dict(settings), ("exports", "imports")
        if own := {item: settings.pop(item) for item in flows if item in settings}:
            if "scopes" in settings:
                raise ValueError("give either exports and imports, or scopes")
            settings["scopes"] = {ALL_PARTNERS: own}
        return settings

    @model_validator(mode="after")
    def _check_lead(self) -> Self:
        if self.scopes and self.lead not in self.scopes:
            raise ValueError(f"lead must name one of the scopes: {', '.join(self.scopes)}")
        return self

    @cached_property
    def signs(self) -> dict[Flow, dict[str, int]]:
        """Returns the targets that each figure adds and subtracts."""
        found: dict[Flow, dict[str, int]] = {}
        for name, scope in self.scopes.items():
            exports, imports = dict.fromkeys(scope.exports, 1), dict.fromkeys(scope.imports, 1)
            net = exports | dict.fromkeys(imports, -1) if exports and imports else {}
            own = {"exports": exports, "imports": imports, "balance": net}
            found |= {Flow(name, item): signs for item, signs in own.items() if signs}
        return found

    @cached_property
    def flows(self) -> dict[str, Flow | None]:
        """Returns the targets of exports and imports, each with the figure that it makes alone, if any."""
        alone = {name: flow for flow, signs in self.signs.items() if len(signs) == 1 for name in signs}
        return dict.fromkeys([*alone, *(name for signs in self.signs.values() for name in signs)]) | alone

    @property
    def has_balance(self) -> bool:
        return any(flow.item == "balance" for flow in self.signs)

    @property
    def targets(self) -> list[str]:
        return [*self.flows, *self.others]


def bulletin_files(home: Path | None = None) -> dict[str, Path]:
    """Returns the bulletins' files. A user's takes the place of a built-in one of the same name."""
    folders = [_BUILT_IN] if home is None else [_BUILT_IN, home / "bulletins"]
    return {path.stem: path for folder in folders for path in sorted(folder.glob("[!.]*.toml"))}


def load_bulletin(name: str, home: Path | None = None) -> Bulletin:
    files = bulletin_files(home)
    if name not in files:
        raise NowcastError(f"There is no bulletin {name!r}. Choose from: {', '.join(files)}.")
    if not is_valid_name(name):
        raise NowcastError(f"{files[name]}: rename the file, using a-z, 0-9 and _, starting with a letter.")
    bulletin, known = (
        validated(Bulletin, read_toml(files[name]) | {"name": name}, files[name]),
        target_names(home),
    )
    if unknown := [target for target in bulletin.targets if target not in known]:
        raise NowcastError(
            f"{files[name]}: there is no target {unknown[0]!r}. Choose from: {', '.join(known)}."
        )
    return bulletin
