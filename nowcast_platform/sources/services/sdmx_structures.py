"""Reads SDMX structure messages with sdmx1. One that is absent or unreadable gives an empty answer."""

import io
import logging
import threading
from contextlib import redirect_stdout
from typing import Any, NamedTuple

log = logging.getLogger(__name__)
_redirecting = threading.Lock()


class Constraint(NamedTuple):
    codes: dict[str, list[str]]
    """The codes that have data, by dimension in lower case."""
    stamp: str | None = None
    version: str | None = None
    """The dataflow's version."""


def dataflow_stamp(body: bytes) -> str | None:
    flow = _first(body, "dataflow")
    titles = {note.type: note.title for note in flow.annotations} if flow else {}
    kinds = ("UPDATE_DATA", "UPDATE_STRUCTURE", "OBS_PERIOD_OVERALL_LATEST", "OBS_COUNT")
    return " ".join(titles[kind] for kind in kinds if titles.get(kind)) or None


def dimension_order(body: bytes) -> list[str]:
    """Returns the positions of a key, in lower case."""
    structure = _first(body, "structure")
    dimensions = sorted(structure.dimensions, key=lambda d: d.order or 0) if structure else []
    return [dimension.id.lower() for dimension in dimensions if dimension.id.upper() != "TIME_PERIOD"]


def constraint(body: bytes) -> Constraint:
    found = _first(body, "constraint")
    if not found:
        return Constraint({})
    codes = {
        dimension.id.lower(): sorted(member.value for member in selection.values)
        for region in found.data_content_region
        if region.included
        for dimension, selection in region.member.items()
        if dimension.id.upper() != "TIME_PERIOD"
    }
    version = next((str(flow.version) for flow in found.content if flow.version), None)
    counts = [note.title for note in found.annotations if note.id == "obs_count"]
    stamp = " ".join(filter(None, [found.valid_from, version, *counts])) if found.valid_from else None
    return Constraint(codes, stamp, version)


def valid_codes(body: bytes) -> dict[str, list[str]]:
    return constraint(body).codes


def _first(body: bytes, kind: str) -> Any:
    if not body:
        return None
    # On an error sdmx1 prints its state to standard output, which carries our data.
    with _redirecting, redirect_stdout(io.StringIO()):
        from sdmx import read_sdmx

        try:
            artefacts = getattr(read_sdmx(io.BytesIO(body), format="XML"), kind).values()
        except Exception as error:  # sdmx1 raises errors of many kinds, assertions among them
            log.debug("Unreadable %s message: %r", kind, error)
            return None
    return next((artefact for artefact in artefacts if not artefact.is_external_reference), None)
