"""Splits a file of trade into its exports and its imports, with the series of both named alike."""

import re
from pathlib import Path

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.sources.files.cells.codes import country_of
from nowcast_platform.sources.files.column_names import COUNTRY_NAMES
from nowcast_platform.sources.files.layouts.records import Records

FLOWS = ("exports", "imports")
UNNAMED = ""
"""This is the name of a flow's only series, if the file does not say whose it is."""
_WORDS = {
    "exports": re.compile(r"(?<![a-z])(?<!re-)(?<!net )exp(?:orts?)?(?![a-z])|^x$", re.IGNORECASE),
    "imports": re.compile(r"(?<![a-z])(?<!re-)(?<!net )imp(?:orts?)?(?![a-z])|^m$", re.IGNORECASE),
}


def by_flow(records: Records) -> dict[str | None, Records]:
    """Returns each flow's records. A key tells the flow, else the values' header, else the file's name.

    The records of a file that names no flow are under None.
    """
    for column in records.keys.columns:
        written = records.keys[column]
        flows = pl.Series([_flow_in(text) for text in written], dtype=pl.String)
        is_frequency = set(written.str.to_uppercase()) == {"M"} and "flow" not in column
        if flows.is_null().all() or is_frequency:
            continue
        if flows.has_nulls():
            others = written.filter(flows.is_null()).unique().sort().to_list()
            records.table.note(f"left out what is neither exports nor imports: {listed(others)}")
        found: dict[str | None, Records] = {}
        for flow in flows.drop_nulls().unique().sort():
            own = records.take(np.flatnonzero(flows.eq_missing(flow).to_numpy()[records.series]))
            rest = [_WORDS[flow].sub("", text).strip(" _-.,:/") for text in own.keys[column]]
            found[flow] = _named(own, own.keys.with_columns(pl.Series(column, rest)))
        return found
    flow = _flow_in(records.value_name or "") or _flow_in(Path(records.table.name).name)
    return {flow: _named(records, records.keys)}


def _flow_in(text: str) -> str | None:
    found = [flow for flow, word in _WORDS.items() if word.search(text)]
    return found[0] if len(found) == 1 else None


def _named(records: Records, keys: pl.DataFrame) -> Records:
    """Names the series by the keys that tell them apart, and an only series by its country."""
    telling = [key for key in keys if key.n_unique() > 1]
    if not telling:
        countries = [key[0] for key in keys if key.name in COUNTRY_NAMES]
        countries += [key[0] for key in keys if country_of(key[0])]
        return records.renamed(pl.DataFrame({"series": [countries[0] if countries else UNNAMED] * len(keys)}))
    if any((key == "").any() for key in telling):
        held = listed([" ".join(row) for row in records.keys.rows()])
        raise records.table.error(f"it is not clear which of {held} is the flow itself. Keep only that one.")
    return records.renamed(pl.DataFrame({"series": [".".join(row) for row in zip(*telling, strict=True)]}))
