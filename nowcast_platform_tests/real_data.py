"""The real data, which lie beside the checkout and never inside it."""

from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from nowcast_platform.core.months import parse_month
from nowcast_platform.core.panel import Panel

SHARED = Path(__file__).resolve().parents[2] / "shared"
EU_TRADE = SHARED / "data" / "eu-trade"
US_TRADE = SHARED / "data" / "us-trade"
EU_TARGETS = ("extra_eu_imports", "intra_eu_exports")
VINTAGES = ("2024-10", "2024-11", "2024-12", "2025-01", "2025-02", "2025-03")

needs_real_data = pytest.mark.skipif(not SHARED.is_dir(), reason="the real data (../shared) are not here")


@cache
def workbook_panel(target, vintage):
    """A published workbook as it stands, read without the product's reader."""
    sheets = pl.read_excel(EU_TRADE / target / "Data" / vintage / "data.xlsx", sheet_id=0)
    countries = sorted(sheets["target"].columns[1:])
    arrays = {name: np.ascontiguousarray(sheet[countries].to_numpy().T) for name, sheet in sheets.items()}
    return Panel(pl.DataFrame({"series": countries}), parse_month("2014-01"), arrays.pop("target"), arrays)


def published_lags(target):
    """Each regressor's lag by country, in the order of `workbook_panel`."""
    (path,) = (EU_TRADE / target / "Data").glob("*_models_tramo.csv")
    table = pl.read_csv(path, separator=";").sort("Country")
    return {
        name: table.filter(regressor=name)["lag"].to_numpy() for name in table["regressor"].unique().sort()
    }


def submitted(target, vintage):
    """The nowcasts sent to Eurostat, with the columns entry, series and value."""
    path = EU_TRADE / target / "Results" / vintage / "Nowcasting_Results.csv"
    table = pl.read_csv(path, separator=";", null_values="NA")
    return table.select("entry", series="Country", value="nowcast").drop_nulls()
