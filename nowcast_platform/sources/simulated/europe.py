"""The simulated world's trade by product, as Comext has it: the parts add up to each country's own figure."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, long_rows
from nowcast_platform.reference.countries import EU27, EXTRA_EU, INTRA_EU
from nowcast_platform.sources.simulated import world
from nowcast_platform.targets.comext_key import Selection
from nowcast_platform.warehouse.tables.inputs import PRODUCTS

_SIDES = {INTRA_EU: "intra", EXTRA_EU: "extra"}
_REPORTERS, _CHAPTERS = 2, ("22", "27", "30", "72", "84", "87")
_LEAST_SHARE = 2e-4


def small_comext(selection: Selection, first: Month, last: Month, seed: int = 0) -> pl.DataFrame:
    """Few reporters and chapters, so that the demo is quick. Trade inside the EU comes out a month later."""
    members = [code for code in selection.reporters if code in EU27] or list(EU27)
    largest = sorted(members, key=lambda code: -world.SIZE[world.CODES.index(code), 0])[:_REPORTERS]
    codes = [f"{code}010101"[: selection.digits] for code in selection.products or _CHAPTERS]
    tables = []
    for reporter in largest:
        for partner in selection.partners:
            for flow in selection.flows:
                values = by_product(reporter, partner, flow, codes, first, last, seed)
                rows = long_rows(pl.Series(codes), first, np.where(values > 0, values, np.nan))
                is_late = (pl.col("month") == pl.col("month").max()) & (_side(partner) == INTRA_EU)
                tables.append(
                    rows.with_columns(
                        reporter=pl.lit(reporter),
                        partner=pl.lit(partner),
                        flow=pl.lit(flow),
                        product="series",
                        value=pl.when(~is_late).then("value"),
                    )
                )
    return PRODUCTS.stack(tables)


def by_product(
    reporter: str, partner: str, flow: str, codes: Sequence[str], first: Month, last: Month, seed: int = 0
) -> Floats:
    """Euro, code by month. A partner that is a country has a twentieth of its side of the EU's border."""
    name = f"{_SIDES[_side(partner)]}_eu_{flow.lower()}s"
    total = 1e6 * world.trade(seed, name, first, last)[world.CODES.index(reporter)].round(1)
    random, months = world.stream(seed, "comext", reporter, partner, flow), np.arange(first, last + 1)
    size = random.normal(0, 1.6, (len(codes), 1))
    season = random.normal(0, 0.08, (len(codes), 12))[:, months % 12]
    period, phase = random.uniform(30, 120, size.shape), random.uniform(0, 2 * np.pi, size.shape)
    noise = random.standard_normal((last - world.FIRST + 1, len(codes))).T[:, months - world.FIRST]
    cycle = 0.2 * np.sin(2 * np.pi * months / period + phase)
    weights = np.exp(size + season + cycle + 0.1 * np.exp(-0.4 * size) * noise)
    weights[weights < _LEAST_SHARE * weights.sum(axis=0)] = 0
    return (total * (1 if partner in _SIDES else 0.05) * weights / weights.sum(axis=0)).round()


def _side(partner: str) -> str:
    return INTRA_EU if partner in (*EU27, INTRA_EU) else EXTRA_EU
