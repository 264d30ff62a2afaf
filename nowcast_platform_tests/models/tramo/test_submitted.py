"""Agreement with the nowcasts that were sent to Eurostat, which an older JDemetra+ made."""

import numpy as np
import pytest

from nowcast_platform.models.contract import Request
from nowcast_platform.models.registry import run
from nowcast_platform_tests.real_data import (
    EU_TARGETS,
    VINTAGES,
    needs_real_data,
    published_lags,
    submitted,
    workbook_panel,
)

ALTERNATES = {"er_star": "er_star2", "rel_dp": "rel_dp2"}


@pytest.mark.slow
@needs_real_data
@pytest.mark.parametrize(
    ("model", "entry", "targets", "share"),
    [
        ("tramo_uv", 2, EU_TARGETS, 0.85),
        ("tramo_mv1", 1, EU_TARGETS, 0.75),
        ("tramo_avg", 3, EU_TARGETS, 0.75),
        ("tramo_mv2", 5, ["extra_eu_imports"], 0.75),
    ],
)
def test_nowcasts_are_within_one_percent_of_the_submitted(model, entry, targets, share):
    gaps = []
    for target in targets:
        request = Request(2, lags=published_lags(target), alternates=ALTERNATES)
        for vintage in VINTAGES:
            theirs = submitted(target, vintage).filter(entry=entry).sort("series")["value"].to_numpy()
            gaps.append(run(model, workbook_panel(target, vintage), request).point[:, 1] / theirs - 1)
    assert np.mean(np.abs(gaps) < 0.01) >= share
