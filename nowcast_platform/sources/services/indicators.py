"""Makes one indicator: the series that a target needs, each from the source that has it furthest."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import Month, format_month, month_of, month_text, parse_month
from nowcast_platform.core.snapshot import EVERY_SERIES, TARGET
from nowcast_platform.reference.countries import EU27, country_code
from nowcast_platform.sources.services import periods
from nowcast_platform.sources.services.clients import label
from nowcast_platform.sources.services.euro_rates import euro_rates, is_daily
from nowcast_platform.sources.services.feeds import Input, SeriesFeed
from nowcast_platform.sources.services.protocol import ChangedError, EmptyError
from nowcast_platform.sources.services.sdmx_csv import UNNAMED
from nowcast_platform.sources.soundness import faults_of, usual_end
from nowcast_platform.targets.indicators import PRODUCT_SERVICES, Soundness, Source
from nowcast_platform.targets.settings import Target

_MONTHS_OF_DAILY_RATES = 6


def wanted_series(target: Target, name: str) -> list[str]:
    """Returns the indicator's series that the target can use. An empty list means all."""
    in_routes = [code for source in target.indicators[TARGET].sources for code in source.countries]
    own = [country_code(code) or code for code in target.series or in_routes]
    scopes = {r.weights for r in target.regressors.values() if r.indicator == name and r.form != "own"}
    if name == TARGET or not scopes:
        return list(dict.fromkeys(own))
    partners = [
        code for code in target.trading_countries if code in EU27 or not own or scopes != {"intra_eu"}
    ]
    return list(dict.fromkeys([*own, *partners]))


def useful_sources(target: Target, name: str) -> list[Source]:
    """Returns the sources, less those of products and further ones that name only unwanted countries."""
    wanted = set(wanted_series(target, name))

    def adds_nothing(source: Source) -> bool:
        countries = {country_code(code) for code in str(source.key).partition(".")[0].split("+")}
        return bool(wanted) and None not in countries and wanted.isdisjoint(countries)

    sources = [source for source in target.indicators[name].sources if source.service not in PRODUCT_SERVICES]
    return sources[:1] + [source for source in sources[1:] if not adds_nothing(source)]


def indicator_input(target: Target, name: str, today: date) -> Input:
    indicator, start = target.indicators[name], parse_month(target.start)
    due = periods.due_month(indicator, today)

    def feed(source: Source) -> SeriesFeed:
        if indicator.combine != "euro_rates":
            return SeriesFeed(source, start, due)
        if is_daily(source):
            return SeriesFeed(source, month_of(today) - _MONTHS_OF_DAILY_RATES, due)
        # The monthly tables of rates never hold the running month.
        return SeriesFeed(source, start, due - 1)

    return Input(
        name,
        "observations",
        tuple(map(feed, useful_sources(target, name))),
        partial(_observations, target, name, today),
        required=name == TARGET,
        rows=pl.col("variable") == name,
        wanted=tuple(wanted_series(target, name)),
        serves=tuple(regressor for regressor, r in target.regressors.items() if r.indicator == name),
    )


def _observations(
    target: Target, name: str, today: date, arrived: Sequence[pl.DataFrame], notes: list[str]
) -> pl.DataFrame:
    indicator, start = target.indicators[name], parse_month(target.start)
    sources, wanted = useful_sources(target, name), wanted_series(target, name)
    for source, rows in zip(sources, arrived, strict=True):
        notes += _remarks(source, rows, name, wanted, today)
    tables, labels = [periods.as_months(rows, start, today) for rows in arrived], _labels(sources)
    tables = [t.with_columns(pl.col("value") * s.scale) for t, s in zip(tables, sources, strict=True)]
    if indicator.combine == "euro_rates":
        daily = [table for table, source in zip(tables, sources, strict=True) if is_daily(source)]
        monthly = [table for table, source in zip(tables, sources, strict=True) if not is_daily(source)]
        tables, labels = [euro_rates(monthly, daily, notes)], [listed(labels)]
    found = sorted({series for table in tables for series in table.drop_nulls("value")["series"].unique()})
    if name != TARGET and len(found) == 1 and _serves_all(found[0], sources[0], wanted):
        notes.append(f"{name}: the one series {found[0]} serves every series of the target.")
        tables = [table.with_columns(series=pl.lit(EVERY_SERIES)) for table in tables]
        wanted = found = [EVERY_SERIES]
    if not found:
        raise EmptyError(f"{listed(labels)} sent no data since {target.start} for indicators.{name}.")
    notes += _lacking(name, wanted, found)
    kept = [table.filter(pl.col("series").is_in(wanted or found)) for table in tables]
    if indicator.combine == "first":
        table = _first_sound(target, name, kept, labels, notes if name == TARGET else [])
    else:
        table = _freshest(name, kept, labels, notes)
    if not target.soundness:  # which names the series that have stopped
        notes += _stale(name, table, periods.due_month(indicator, today))
    spelling = {country_code(series) or series: series for series in target.series}
    table = table.with_columns(month=month_text(pl.col("month")))
    return table.with_columns(pl.col("series").replace(spelling), variable=pl.lit(name))


def _serves_all(series: str, source: Source, wanted: list[str]) -> bool:
    """Tells whether the key asks for just this series, such as the dollar's rate, and the target lacks it."""
    codes = source.key.split(".") if isinstance(source.key, str) else source.key.values()
    is_asked = series == UNNAMED or series in [country_code(code) or code for code in codes]
    return is_asked and (series not in wanted if wanted else not country_code(series))


def _labels(sources: Sequence[Source]) -> list[str]:
    plain = [label(source) for source in sources]
    return [
        text if plain.count(text) == 1 else f"{text} {s.key}" for text, s in zip(plain, sources, strict=True)
    ]


def _remarks(source: Source, rows: pl.DataFrame, name: str, wanted: list[str], today: date) -> Iterator[str]:
    usable = [periods.MONTH, periods.DAY] + ([] if name == TARGET else [periods.QUARTER])
    if len(rows) and not periods.has(rows, "|".join(usable)):
        raise ChangedError(
            f"{label(source)} has periods such as {rows['period'][0]}, which cannot be made monthly "
            f"for indicators.{name}. Choose a monthly key in the target's sources."
        )
    if late := [series for series in periods.overdue(rows, today) if not wanted or series in wanted]:
        yield (
            f"{name}: {label(source)} {source.key} lacks the newest quarter for {listed(late)}: "
            "an earlier one stands in."
        )


def _lacking(name: str, wanted: list[str], found: list[str]) -> list[str]:
    lacking = [series for series in wanted if series not in found]
    if wanted and lacking == wanted:
        raise ChangedError(
            f"The sources of indicators.{name} have the series {listed(found, 8)}, "
            f"and none of {listed(wanted, 8)}. In the sources, pin every dimension but the country."
        )
    return [f"{name}: no source has {listed(lacking)}."] if lacking else []


def _freshest(name: str, tables: list[pl.DataFrame], labels: list[str], notes: list[str]) -> pl.DataFrame:
    """Takes each series whole from one source, since bases differ. A tie goes to the one listed first."""
    rows = pl.concat(table.with_columns(source=number) for number, table in enumerate(tables))
    ends = rows.drop_nulls("value").group_by("series", "source").agg(last=pl.col("month").max())
    chosen = ends.sort("last", "source", descending=[True, False]).unique("series", keep="first")
    for number, text in list(enumerate(labels))[1:]:
        if taken := sorted(chosen.filter(source=number)["series"]):
            notes.append(f"{name}: took {listed(taken)} from {text}.")
    best = rows.join(chosen, on=["series", "source"], how="semi")
    earlier = _linked_past(best, rows.join(chosen, on=["series", "source"], how="anti"))
    if linked := sorted(earlier["series"].unique()):
        notes.append(f"{name}: the early months of {listed(linked)} come from another source, scaled to fit.")
    return pl.concat([earlier, best]).unique(["series", "month"], keep="first").drop("source")


def _first_sound(
    target: Target, name: str, tables: list[pl.DataFrame], labels: list[str], notes: list[str]
) -> pl.DataFrame:
    """Takes each series whole from the first source that has it sound, since definitions differ."""
    tables = [table.drop_nulls("value") for table in tables]
    rules = target.soundness if target.soundness and name == TARGET else Soundness()
    end = max(usual_end(table) for table in tables if len(table))
    faults = [faults_of(table, rules, end) for table in tables]
    ends = [dict(t.group_by("series").agg(pl.col("month").max()).rows()) for t in tables]
    for series, last in ends[0].items():  # a source that has fallen behind gives way to a current one
        if any(
            own.get(series, last) > last + 1 and series not in bad
            for own, bad in zip(ends, faults, strict=True)
        ):
            faults[0].setdefault(series, "another source runs further")
    chosen: dict[str, int] = {}
    for must_be_sound in (True, False):
        for number, table in enumerate(tables):
            for series in table["series"].unique():
                if not must_be_sound or series not in faults[number]:
                    chosen.setdefault(series, number)
    taken = [sorted(series for series, own in chosen.items() if own == n) for n in range(len(tables))]
    for text, own, unsound in zip(labels, taken, faults, strict=True):
        if sound := [series for series in own if series not in unsound]:
            notes.append(f"{name}: took {', '.join(sound)} from {text}.")
    return pl.concat(t.filter(pl.col("series").is_in(own)) for t, own in zip(tables, taken, strict=True))


def _linked_past(best: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    """Returns the months before a positive series begins, from another source that has its first month."""
    is_index = (pl.col("value") > 0).all().over("series", "source")
    best, others = (table.drop_nulls("value").filter(is_index) for table in (best, others))
    firsts = best.sort("month").unique("series", keep="first").select("series", "month", level="value")
    links = others.join(firsts, on=["series", "month"]).select(
        "series", "source", begins="month", scale=pl.col("level") / pl.col("value")
    )
    past = others.join(links, on=["series", "source"]).filter(pl.col("month") < pl.col("begins"))
    past = past.filter(pl.col("source") == pl.col("source").min().over("series"))
    return past.with_columns(pl.col("value") * pl.col("scale")).select(best.columns)


def _stale(name: str, table: pl.DataFrame, due: Month) -> list[str]:
    ends = table.drop_nulls("value").group_by("series").agg(pl.col("month").max())
    early = ends.filter(pl.col("month") < due).group_by("month").agg(pl.col("series").sort()).sort("month")
    return [
        f"{name} ends at {format_month(month)} for {listed(series)}, though {format_month(due)} is due."
        for month, series in early.rows()
    ]
