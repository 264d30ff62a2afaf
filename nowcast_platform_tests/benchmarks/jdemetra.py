"""JDemetra+, the reference TRAMO. It needs the `bench` extra and Java."""

import tempfile
from contextlib import chdir

import numpy as np

from nowcast_platform.core.months import format_month, parse_month

START = parse_month("2014-01")
"""The start of the EU series. M3's come without dates, so they are given it too."""
HORIZON = 2


def java_class(name):
    import jpype
    from pydemetra._java import _ensure_jvm

    with chdir(tempfile.gettempdir()):  # Starting Java leaves a folder of logs.
        _ensure_jvm()
    return jpype.JClass(f"jdplus.tramoseats.base.{name}")


def java_series(y):
    import pandas as pd
    from pydemetra._converters import r2jd_tsdata

    java_class("r.Tramo")
    return r2jd_tsdata(pd.Series(y, pd.period_range(format_month(START), periods=len(y), freq="M")))


def forecaster(spec):
    """A function from a `java_series` to its forecast two months ahead, or NaN where JDemetra+ fails."""
    import jpype

    tramo, settings = java_class("r.Tramo"), getattr(java_class("api.tramo.TramoSpec"), spec)

    def point(y):
        try:
            return float(tramo.forecast(y, settings, None, HORIZON).get(HORIZON - 1, 0))
        except (jpype.JException, AttributeError):
            return np.nan

    return point


def adjusted(y):
    """By TRAMO-SEATS, under RSAfull."""
    import jpype

    result = java_class("r.TramoSeats").process(java_series(y), "RSAfull")
    series = result.getData("sa", jpype.JClass("jdplus.toolkit.base.api.timeseries.TsData").class_)
    return np.array(series.getValues().toArray())
