"""World trade through `nowcast backtest`, beside commit 621d0b9 and AutoETS, and the cost of a new month."""

import importlib.util
import resource
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from nowcast_platform.core.months import format_month, parse_month
from nowcast_platform.forecasting.evidence import evidence_of
from nowcast_platform.forecasting.forecaster import Forecaster
from nowcast_platform.forecasting.rows import nowcast_rows
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.correction.model import corrected
from nowcast_platform.targets.catalog import common_signals, load_target
from nowcast_platform.targets.settings import UNCORRECTED
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests.benchmarks.commands import nowcast
from nowcast_platform_tests.benchmarks.processes import alone
from nowcast_platform_tests.real_data import SHARED

ECONOMIES = [
    *("CN", "US", "DE", "NL", "JP", "FR", "IT", "KR", "MX", "BE", "HK", "SG", "ES", "PL", "AU", "VN", "BR"),
    *("MY", "TH", "ID", "CZ", "TR", "AT", "IE", "SE", "NO", "HU", "RO", "CL", "PT", "FI", "PH", "AR", "IL"),
]
FIRST, LAST, CALM = "2018-01", "2023-06", "2021-07"
# The errors of commit 621d0b9, in the order of `errors`.
EARLIER = {
    "world_exports": (0.03346, 0.04810, 0.00647, 0.02315),
    "world_imports": (0.02867, 0.04064, 0.00485, 0.02780),
}
LEFT_OUT = {
    "Without the early economies' signal": ["early_series"],
    "Without the dollar": ["dollar_rate"],
    "Without the common signals": [name for name, own in common_signals().items() if not own.regressor],
}
RIVALS = Path(tempfile.gettempdir()) / "nowcast-autoets"
HEADER = "| | Sum | WAPE | MSRE | Sum, from 2021-07 | Series in the 95% interval |\n|---|---|---|---|---|---|"


def fill(home, target):
    for path in (SHARED / "data/world/2023-10/GemDataEXTR", SHARED / "data/signals"):
        nowcast("import", path, "--home", home, "--target", target)


def of_the_34(home, target):
    """Writes a target of the 34 economies, and returns its name."""
    lines = [f'extends = "{target}"', f"series = {ECONOMIES}"]
    (home / "targets").mkdir(exist_ok=True)
    (home / "targets" / f"{target}_34.toml").write_text("\n".join(lines), encoding="utf-8")
    return f"{target}_34"


def backtest(home, target, models="ensemble"):
    options = ["--home", home, "--target", target, "--models", models, "--out", home / "errors.csv"]
    nowcast("backtest", "--from", FIRST, "--to", LAST, *options)
    return pl.read_csv(home / "errors.csv", infer_schema_length=None)


def errors(rows):
    value, actual = pl.col("value"), pl.col("actual")
    sums = rows.group_by("month").agg(error=(value.sum() / actual.sum()).log() ** 2)
    wape, msre = rows.select(
        wape=(value - actual).abs().sum() / actual.sum(), msre=((value / actual - 1) ** 2).mean()
    ).row(0)
    calm = sums.filter(pl.col("month") >= CALM)
    return np.array([sums["error"].mean() ** 0.5, wape, msre, calm["error"].mean() ** 0.5])


def show(label, rows, target):
    rows = rows.filter(pl.col("series").is_in(ECONOMIES))
    assert len(rows) == len(ECONOMIES) * (parse_month(LAST) - parse_month(FIRST) + 1)
    held = ""
    if "q0.025" in rows.columns and not rows["q0.025"].null_count():
        held = f"{rows['actual'].is_between(rows['q0.025'], rows['q0.975']).mean():.1%}"
    shares = " | ".join(f"{share:.3f}" for share in errors(rows) / EARLIER[target])
    print(f"| {label} | {shares} | {held} |", flush=True)


def months_known(home, target):
    timeline = Timeline(Home(home), load_target(target, home))
    return timeline, [timeline.stored(month) for month in range(parse_month(FIRST), parse_month(LAST) + 1)]


def parts_of_correction(home, target, outcomes):
    """The share of sums in the total's 95% interval, and the nowcasts with each kind of signal left out."""
    timeline, months = months_known(home, target)
    forecaster, held, without = Forecaster(timeline), [], {label: [] for label in LEFT_OUT}
    for known in months:
        month, evidence = format_month(known.month), evidence_of(known)
        made = nowcast_rows(known, "ensemble", forecaster.as_published("ensemble", known))
        total = made.filter("is_total", month=month).row(0, named=True)
        held.append(total["q0.025"] <= outcomes.filter(month=month)["actual"].sum() <= total["q0.975"])
        ensemble = forecaster.as_published(UNCORRECTED, known)
        for label, names in LEFT_OUT.items():
            fewer = evidence._replace(signals={n: s for n, s in evidence.signals.items() if n not in names})
            made = nowcast_rows(known, "ensemble", corrected(ensemble, known.series, fewer, None))
            without[label].append(made.join(outcomes.filter(month=month), on=["month", "series"]))
    return np.mean(held), {label: pl.concat(rows) for label, rows in without.items()}


def auto_ets(home, target):
    """AutoETS on the logs of the last ten years known. It is slow, so its nowcasts are kept."""
    if not (path := RIVALS / f"{target}.csv").exists():
        from statsforecast.models import AutoETS

        rows = []
        for known in months_known(home, target)[1]:
            panel = known.series
            for name, values, last in zip(panel.names, panel.right_aligned(), panel.last, strict=True):
                ahead = AutoETS(season_length=12).forecast(np.log(values[-120:]), int(known.month - last))
                rows.append((format_month(known.month), name, float(np.exp(ahead["mean"][-1]))))
        RIVALS.mkdir(exist_ok=True)
        pl.DataFrame(rows, ["month", "series", "value"], orient="row").write_csv(path)
    return pl.read_csv(path)


def accuracy(home, target):
    print(f"\n{target}\n\n{HEADER}")
    name = of_the_34(home, target)
    rows = backtest(home, name, "tramo_uv,ensemble")
    for model in ("ensemble", "ensemble_uncorrected", "tramo_uv"):
        show(f"`{model}`", rows.filter(model=model), target)
    outcomes = rows.filter(model="ensemble").select("month", "series", "actual")
    held, without = parts_of_correction(home, name, outcomes)
    print(f"| The sum in its 95% interval | | | | | {held:.1%} |", flush=True)
    for label, fewer in without.items():
        show(label, fewer, target)
    show("With all economies in the target", backtest(home, target).filter(model="ensemble"), target)
    if importlib.util.find_spec("statsforecast"):
        show("AutoETS", auto_ets(home, name).join(outcomes, on=["month", "series"]), target)
    else:
        print("Skipped AutoETS: statsforecast is not installed.")
    (home / "targets" / f"{name}.toml").unlink()


def new_month(home, month):
    """The seconds that both flows take, and the peak megabytes of the largest process."""
    seconds, _ = nowcast("run", "--home", home, "--target", "all", "--month", month, "--mode", "cached")
    return seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**10


def main():
    if not SHARED.is_dir():
        print("Skipped: the real data are not here.")
        return
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)
        for target in EARLIER:
            fill(home, target)
        for label, month in (("The first month", "2023-08"), ("A new month", "2023-09")):
            print("{}: {:.0f} s and {:.0f} MB.".format(label, *alone(new_month, home, month)))
        for target in EARLIER:
            accuracy(home, target)
