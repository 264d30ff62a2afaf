"""Each check's last real verdict. Dagster shows "Skipped" for a run that has none, so it is repeated."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import dagster as dg

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.publishing.alerts import alert_source
from nowcast_platform.sources.services.clients import CLIENTS
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.home import Home

SOURCE_CHECK = "answers_and_is_fresh"


class Verdict(NamedTuple):
    asset: dg.AssetKey
    check: str
    trouble: str
    """It is empty if the check passed."""
    blocks: bool = False

    def evaluation(self) -> dg.AssetCheckEvaluation:
        """Returns it as it is reported outside the step that owns the check."""
        return dg.AssetCheckEvaluation(self.asset, self.check, **self._outcome())

    def result(self) -> dg.AssetCheckResult:
        return dg.AssetCheckResult(asset_key=self.asset, check_name=self.check, **self._outcome())

    def _outcome(self) -> dict:
        severity = dg.AssetCheckSeverity.ERROR if self.blocks else dg.AssetCheckSeverity.WARN
        return {"passed": not self.trouble, "severity": severity, "description": self.trouble or None}

    def kept_in(self, home: Home) -> "Verdict":
        with suppress(NowcastError):  # a full disk has worse effects, which the run reports
            path = home.derived.joinpath("verdicts", *self.asset.path, f"{self.check}.json")
            replace_file(path, json.dumps([self.trouble, self.blocks]).encode())
        if self.check == SOURCE_CHECK:
            alert_source(home, CLIENTS[self.asset.path[-1]].service.label, self.trouble)
        return self


def last_verdicts(home: Home, asset: dg.AssetKey) -> Iterator[Verdict]:
    for path in home.derived.joinpath("verdicts", *asset.path).glob("*.json"):
        with suppress(OSError, ValueError):
            yield Verdict(asset, path.stem, *json.loads(path.read_bytes()))
