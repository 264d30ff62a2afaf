"""Draws each kind of chart, from the figures that it shows."""

from collections.abc import Mapping, Sequence

from nowcast_platform.core.months import Month, parse_month
from nowcast_platform.publishing.report.charts import Band, Chart, Line, Values, month_ticks
from nowcast_platform.publishing.report.estimates import Estimate, Row, Track
from nowcast_platform.publishing.report.numbers import Unit, is_number, month_name, percent

INK, BLUE, ORANGE, GREY = "#16263a", "#0b5cad", "#c2570c", "#9aa6b4"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
CHARTED_MONTHS = 40


def fan_chart(
    name: str, unit: Unit, track: Track, label: str = "Published", unadjusted: Track | None = None
) -> Chart:
    """Returns a chart of recent months under that label, then the nowcasts with their intervals."""
    published, ahead = _split(track)
    lines = [
        Line(label, _values(published), INK),
        Line("Nowcast", _values(ahead), BLUE, dashed=True, dots=_nowcast_months(ahead)),
    ]
    tracks = {"": track}
    if unadjusted:
        lines.insert(0, Line("Not adjusted", _values(_gapless(unadjusted, min(_recent(track)))), GREY, 1.2))
        tracks = {label: track, "Not adjusted": unadjusted}
    return _monthly(f"{name}: recent months and the nowcast", unit, tracks, lines, _bands(ahead, BLUE))


def flows_chart(description: str, unit: Unit, tracks: Mapping[str, Track]) -> Chart:
    """Returns a chart of two series on one axis, each with its nowcasts."""
    lines, bands, first = [], [], max(min(track) for track in tracks.values())
    tracks = {label: {m: e for m, e in track.items() if m >= first} for label, track in tracks.items()}
    for (label, track), colour in zip(tracks.items(), (BLUE, ORANGE), strict=False):
        published, ahead = _split(track)
        lines.append(Line(label, _values(published), colour))
        lines.append(Line("", _values(ahead), colour, dashed=True, dots=_nowcast_months(ahead)))
        bands += _bands(ahead, colour)[:1]
    return _monthly(description, unit, tracks, lines, bands)


def record_chart(name: str, unit: Unit, record: Sequence[Row]) -> Chart:
    """Returns a chart of one series' rows of a track record, one for each month."""
    rows = {parse_month(row["month"]): row for row in record}
    released = {month: Estimate(row["actual"]) for month, row in rows.items()}
    made = {month: Estimate(row["value"], False, row["q0.025"], row["q0.975"]) for month, row in rows.items()}
    lines = [
        Line("First release", _values(released), INK),
        Line("Nowcast", _values(made), BLUE, dashed=True, dots=list(made)),
    ]
    tracks = {"First release": released, "Nowcast": made}
    return _monthly(f"{name}: past nowcasts and first releases", unit, tracks, lines, _bands(made, BLUE))


def path_chart(
    description: str, unit: Unit, steps: Sequence[tuple[str, str]], nowcast: Track, uncorrected: Track
) -> Chart:
    """Returns a chart of one month's nowcast in successive issues. Each step has a label and a heading."""
    lines = [Line("Nowcast", _values(nowcast), BLUE, dots=list(nowcast))]
    if uncorrected:
        lines.insert(0, Line("Before signals", _values(uncorrected), GREY, 1.6, dots=list(uncorrected)))
    headings = {at: heading for at, (_, heading) in enumerate(steps)}
    readings = _readings(headings, unit, {"Nowcast": nowcast, "Before signals": uncorrected})
    ticks = {at: steps[at][0] for at in range(len(steps) - 1, -1, -(1 + (len(steps) - 1) // 5))}
    return Chart(description, lines, readings, ticks, unit.ticks, _bands(nowcast, BLUE))


def weights_chart(name: str, shares: Mapping[str, Mapping[int, float]]) -> Chart:
    """Returns a chart of `shares`, which are in percent, by partner and year."""
    years = sorted({year for by_year in shares.values() for year in by_year})
    lines = [
        Line(partner, shares[partner], colour, 1.8) for partner, colour in zip(shares, _PALETTE, strict=False)
    ]
    readings = {
        year: "\n".join([str(year), *(f"{p}: {percent(by_year.get(year))}" for p, by_year in shares.items())])
        for year in years
    }
    ticks = {year: str(year) for year in years[:: -(1 + len(years) // 6)]}
    description = f"{name}: the trade weights of its largest partners"
    return Chart(description, lines, readings, ticks, lambda values: [f"{value:g}%" for value in values])


def _monthly(
    description: str, unit: Unit, tracks: Mapping[str, Track], lines: Sequence[Line], bands: Sequence[Band]
) -> Chart:
    months = sorted({month for line in lines for month in line.values})
    ahead = {month for track in tracks.values() for month in _nowcast_months(track)}
    headings = {month: month_name(month) + ", nowcast" * (month in ahead) for month in months}
    ticks = month_ticks(months[0], months[-1])
    return Chart(description, lines, _readings(headings, unit, tracks), ticks, unit.ticks, bands)


def _readings(headings: Mapping[int, str], unit: Unit, tracks: Mapping[str, Track]) -> dict[int, str]:
    """Returns a line for each track under each heading."""
    sizes = [abs(estimate.value) for track in tracks.values() for estimate in track.values()]
    exact, readings = unit.aligned_with(max(filter(is_number, sizes))), dict(headings)
    for label, track in tracks.items():
        opening = f"\n{label}: " if label else "\n"
        for at in track.keys() & readings.keys():
            readings[at] += opening + _reading(exact, track[at])
    return readings


def _reading(unit: Unit, estimate: Estimate) -> str:
    interval = "" if estimate.low is None else f" ({unit.short(estimate.low)} to {unit.short(estimate.high)})"
    return unit.short(estimate.value) + interval


def _recent(track: Track) -> range:
    return range(max(min(track), max(track) - CHARTED_MONTHS + 1), max(track) + 1)


def _gapless(track: Track, first: Month) -> Track:
    """Returns a value for every month. A missing one is NaN, over which no line is drawn."""
    return {month: track.get(month) or Estimate(float("nan")) for month in range(first, max(track) + 1)}


def _split(track: Track) -> tuple[Track, Track]:
    """Returns the published months, and the nowcasts, which set out from the last of them."""
    recent = _gapless(track, _recent(track).start)
    last = min(_nowcast_months(recent), default=max(recent) + 1) - 1
    return {m: e for m, e in recent.items() if m <= last}, {m: e for m, e in recent.items() if m >= last}


def _nowcast_months(track: Track) -> list[Month]:
    return [month for month, estimate in track.items() if estimate.is_nowcast]


def _values(track: Track) -> Values:
    return {month: estimate.value for month, estimate in track.items()}


def _bands(track: Track, colour: str) -> list[Band]:
    """Returns the 95% interval, then the 50% one. A figure with no interval pinches them."""

    def edge(end: str) -> Values:
        return {at: e.value if getattr(e, end) is None else getattr(e, end) for at, e in track.items()}

    return [
        Band(edge(low), edge(high), colour, opacity)
        for low, high, opacity in (("low", "high", 0.14), ("lower_quartile", "upper_quartile", 0.22))
        if any(getattr(estimate, low) is not None for estimate in track.values())
    ]
