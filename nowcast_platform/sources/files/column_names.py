"""Lists the headers that tell a column's role, as `Column.name` spells them, the most telling first."""

MONTH_NAMES = (
    *("month_id", "time_period", "ds", "month", "date", "period", "time", "year_month", "timestamp"),
    *("ref_date", "reference_period", "monat", "mois", "mes", "mese", "maand", "periode", "periodo"),
)
VALUE_NAMES = ("trade_value", "obs_value", "value", "values", "y")
SERIES_NAMES = ("series", "unique_id")
COUNTRY_NAMES = ("geo", "ref_area", "country", "country_code", "geo_codes", "geo_labels")
INDICATOR_NAMES = ("indicator", "variable")
FLAG_NAMES = ("obs_flag", "flag", "flags", "obs_status")
SECTION = "(heading)"
"""The header of the column that is made from headings between the rows."""
