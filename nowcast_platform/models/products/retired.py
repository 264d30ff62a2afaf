"""Finds codes that have gone out of use, as when a revision of the Harmonized System replaces a heading."""

import numpy as np

from nowcast_platform.core.errors import listed
from nowcast_platform.core.panel import PRODUCT, Panel
from nowcast_platform.models.contract import Note
from nowcast_platform.models.products.hierarchy import adding_up, group_numbers

_SILENT_MONTHS, _SILENT_MONTHS_FROM_JANUARY = 6, 2  # Revisions take effect in January.
_USUAL_MONTHS = 24
_BY_CHANCE = 0.002


def retired_series(panel: Panel) -> np.ndarray:
    """Marks the series whose code traded so regularly, with any partner, that its silence is not chance."""
    code = group_numbers(panel.keys.select(PRODUCT))
    by_code = adding_up(code)
    published = by_code @ ~np.isnan(panel.values) > 0
    traded = by_code @ (np.nan_to_num(panel.values) != 0) > 0
    months = np.arange(traded.shape[1])
    last_trade = np.where(traded, months, -1).max(axis=1, keepdims=True)
    silent = (published & (months > last_trade)).sum(axis=1)
    before = published & (months <= last_trade) & (months > last_trade - _USUAL_MONTHS)
    idle_share = ((before & ~traded).sum(axis=1) + 1) / (before.sum(axis=1) + 2)
    from_january = (panel.start + last_trade[:, 0]) % 12 == 11
    is_long = silent >= np.where(from_january, _SILENT_MONTHS_FROM_JANUARY, _SILENT_MONTHS)
    # A seasonal product is silent every year, but has not been so for a whole one.
    a_year_earlier = np.roll(months > last_trade, -12, axis=1) & (months < len(months) - 12)
    is_out_of_season = (silent < 12) & ~(traded & a_year_earlier).any(axis=1)
    return ((last_trade[:, 0] >= 0) & is_long & ~is_out_of_season & (idle_share**silent < _BY_CHANCE))[code]


def retired_notes(panel: Panel, retired: np.ndarray) -> list[Note]:
    codes = panel.keys[PRODUCT].filter(retired).unique().sort().to_list()
    text = f"no partner has traded {listed(codes)} for months, as when a code is retired: forecast none"
    return [Note(None, text)] if codes else []
