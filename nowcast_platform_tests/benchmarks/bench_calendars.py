"""How rough adjusted growth is with national calendars, and without them as in commit 621d0b9."""

import numpy as np
import polars as pl

from nowcast_platform.core.months import parse_month
from nowcast_platform.core.panel import Calendars
from nowcast_platform.models.adjustment.adjust import find_pattern, split
from nowcast_platform_tests import real_data

EXPORTS = "Exports Merchandise, Customs, current US$, millions, not seas. adj..xlsx"
START = parse_month("2010-01")
ECONOMIES = {
    **{"CN": "China", "VN": "Vietnam", "KR": "Korea, Rep.", "HK": "Hong Kong SAR, China"},
    **{"MY": "Malaysia", "ID": "Indonesia", "TR": "Turkey"},
}


def world_exports(names, start=START):
    path = real_data.SHARED / "data/world/2023-10/GemDataEXTR" / EXPORTS
    sheet = pl.read_excel(path, sheet_name="monthly", infer_schema_length=None)
    sheet = sheet.filter(pl.nth(0) >= f"{start // 12}M{start % 12 + 1:02}")
    return np.ascontiguousarray(sheet.select(names).cast(pl.Float64).to_numpy().T)


def roughness(values, start, names, *, national):
    """The standard deviation of adjusted monthly growth outside 2020, in percent. The total's comes last."""
    pattern, _ = find_pattern(values, start, names, Calendars(national))
    growth = 100 * np.diff(np.log(split(values, pattern).with_total().level))
    return np.nanstd(growth[:, (start + np.arange(1, values.shape[1])) // 12 != 2020], axis=1)


def main():
    if not real_data.SHARED.is_dir():
        print("Skipped: the real data are not here.")
        return
    values, codes = world_exports(list(ECONOMIES.values())), list(ECONOMIES)
    peer, ours = (roughness(values, START, codes, national=on)[:-1] for on in (False, True))
    alone = np.array([roughness(values[[at]], START, [c], national=True)[0] for at, c in enumerate(codes)])
    print("| | Without | With | Ratio | Ratio, each alone |\n|---|---|---|---|---|")
    for name, before, after, single in zip(ECONOMIES.values(), peer, ours, alone, strict=True):
        print(f"| {name} | {before:.2f} | {after:.2f} | {after / before:.2f} | {single / before:.2f} |")
    print(f"| Mean | | | {np.mean(ours / peer):.2f} | {np.mean(alone / peer):.2f} |")
    for target in real_data.EU_TARGETS:
        eu = real_data.workbook_panel(target, real_data.VINTAGES[-1])
        before, after = (roughness(eu.values, eu.start, eu.names, national=on)[-1] for on in (False, True))
        print(f"| Total of {target} | {before:.2f} | {after:.2f} | {after / before:.2f} | |")
