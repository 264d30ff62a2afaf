"""Monthly partitions, keyed YYYY-MM."""

from collections.abc import Sequence

import dagster as dg

from nowcast_platform.core.months import Month, current_month, format_month, parse_month

FIRST_MONTH = parse_month("2015-01")


def monthly(including: Sequence[Month] = ()) -> dg.MonthlyPartitionsDefinition:
    """Returns the months up to the current one, widened to take in any other that a command names."""
    months = [FIRST_MONTH, current_month(), *including]
    return dg.MonthlyPartitionsDefinition(
        start_date=format_month(min(months)), fmt="%Y-%m", end_offset=1 + max(months) - current_month()
    )
