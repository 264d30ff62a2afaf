"""Defines what a fetch, an import or a simulation delivers, before the warehouse stores it as a vintage."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from nowcast_platform.core.months import Month
from nowcast_platform.core.source_states import SourceState

TARGET = "target"
"""The variable that is nowcast."""
PRICE = "price"
"""The name of the indicator that holds the price index of the target's series."""
EVERY_SERIES = "*"
"""In `observations`, the series of a regressor that serves the whole panel."""
SIMULATED = "These data are simulated."


@dataclass(frozen=True)
class Snapshot:
    """A snapshot is one delivery of data, of a weight table or of a lag table.

    `tables` holds these, with months as `YYYY-MM` and no repeated key (the columns before the semicolon):

    - observations: variable, series, month; value, flag. The variable is `TARGET`, an indicator or a
      finished regressor. A value that is missing is null or has no row.
    - products: reporter, partner, flow, product, month; value. A product target's `TARGET`.
    - labels: dimension, code; label. What the codes in `products` stand for.
    - bilateral_trade: year, reporter, partner; exports, imports.
    - imported_weights: scope, year, reporter, partner; weight. The only table of its snapshot.
    - signals: signal, series, period; value, released. A period is a month or a day, and `released` is null
      where it was not recorded. The only table of its snapshot.
    - lag_tables: series, regressor; lag. The only table of its snapshot.
    """

    origin: str
    """The services asked, or the file's name."""
    month: Month | None
    """The month in which this was known. None for signals, weights and lags, which serve any month."""
    tables: Mapping[str, pl.DataFrame]
    notes: tuple[str, ...] = ()
    """What a user of the data should be told, such as a filled value or a country with no source."""
    replies: Mapping[str, bytes] = field(default_factory=dict)
    """The services' raw replies, by URL."""
    source_states: tuple[SourceState, ...] = ()
    """Of a fetch: how each source stood, those of the signals included."""
    signals: "Snapshot | None" = None
    """The signals that were fetched with these data."""
    delivered: pl.DataFrame | None = None
    """Once signals are laid over the stored ones, this is the table `signal_deliveries`."""
