"""Reads a scenario's assumptions, and moves a signal's path by one."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import carry_forward
from nowcast_platform.models.correction.levels import Levels

_FORM = re.compile(r"\s*([^=\s][^=]*?)\s*=\s*([+-]?[0-9]{1,6}(?:\.[0-9]+)?)\s*(%|pt)\s*")


class Assumption(NamedTuple):
    """An Assumption puts a signal above or below the baseline's path, in percent or in its own points."""

    signal: str
    size: float
    unit: str

    def __str__(self) -> str:
        return f"{self.signal}={self.size:+g}{self.unit}"


def parse_assumptions(texts: Iterable[str]) -> list[Assumption]:
    found: dict[str, Assumption] = {}
    for text in texts:
        if not (match := _FORM.fullmatch(text)):
            raise NowcastError(
                f"{text!r} is not an assumption. Write it as oil_price=+20%, or for a survey as orders=-5pt."
            )
        each = Assumption(match[1], float(match[2]), match[3])
        if each.signal in found:
            raise NowcastError(f"There are two assumptions about {each.signal}. Give one.")
        if each.unit == "%" and each.size <= -100:
            raise NowcastError(f"{each} leaves nothing of the signal. A fall must be less than 100%.")
        found[each.signal] = each
    if not found:
        raise NowcastError("A scenario needs an assumption, such as oil_price=+20%.")
    return list(found.values())


def continued(levels: Levels, last: Month) -> Levels:
    """Returns the baseline's path to that month. A figure that is not out stays at the one before it."""
    values, season = (
        carry_forward(levels._replace(values=array).between(levels.start, max(last, levels.last)))
        for array in (levels.values, levels.season)
    )
    return levels._replace(values=values, season=season, so_far=values)


def moved(path: Levels, assumption: Assumption, first: Month) -> Levels:
    """Returns the path with the assumption holding from that month on."""
    if path.in_logs and assumption.unit == "pt":
        raise NowcastError(f"{assumption}: this signal enters by its ratios, so give its change in percent.")
    if path.in_logs:
        shift = np.log1p(assumption.size / 100)
    elif assumption.unit == "%":
        shift = np.abs(path.values + path.season) * assumption.size / 100
    else:
        shift = assumption.size
    values = path.values + shift * (path.start + np.arange(path.values.shape[1]) >= first)
    return path._replace(values=values, so_far=values)
