import numpy as np
import pytest

from nowcast_platform.models.contract import QUANTILES
from nowcast_platform.models.products.hierarchy import hierarchy_of
from nowcast_platform_tests.benchmarks.hierarchy_metrics import HierarchyScorer
from nowcast_platform_tests.models.products.panels import as_products, plain_panel, product_panel


def test_wrmsse_of_a_worked_example():
    # Scales 2 (counted from the first trade) and 10; weights 8 and 40 of 48.
    scorer = HierarchyScorer(plain_panel([[0, 2, 4, 2], [5, 15, 5, 15]]))
    score = scorer.wrmsse(np.array([[3.0], [10.0]]), np.array([[4.0], [30.0]]))
    assert score == pytest.approx(8 / 48 * 1 / 2 + 40 / 48 * 20 / 10)


def test_both_scores_match_a_plain_loop_over_the_levels():
    world = product_panel(headings=6)
    history, actual = world.rewound(2), world.values[:, -2:]
    hierarchy = hierarchy_of(history)
    past, outcome = hierarchy.stacked().values, hierarchy.with_sums(actual)
    quantiles = np.repeat(np.quantile(past, QUANTILES, axis=1).T[:, None], 2, axis=1)
    wrmsse = wspl = 0
    for y, a, q, level in zip(past, outcome, quantiles[:, 0], hierarchy.levels, strict=True):
        if y[-12:].any():
            weight = y[-12:].sum() / past[hierarchy.levels == level, -12:].sum() / len(set(hierarchy.levels))
            changes = np.diff(np.trim_zeros(y, "f"))
            wrmsse += weight * np.sqrt(np.mean((a - y[-1]) ** 2) / np.mean(changes**2))
            pinball = [
                u * (v - f) if v >= f else (1 - u) * (f - v)
                for u, f in zip(QUANTILES, q, strict=True)
                for v in a
            ]
            wspl += weight * np.mean(pinball) / np.mean(np.abs(changes))

    scorer, last_value = HierarchyScorer(history), history.values[:, [-1, -1]]
    assert scorer.wrmsse(last_value, actual) == pytest.approx(wrmsse)
    assert np.mean([*scorer.wrmsse_by_level(last_value, actual).values()]) == pytest.approx(wrmsse)
    assert scorer.wspl(quantiles, actual) == pytest.approx(wspl)


def test_series_without_a_scale_do_not_spoil_the_score():
    scorer = HierarchyScorer(as_products([[0, 0, 0], [5, 5, 5], [1, 3, 1]]))
    assert scorer.wrmsse(np.array([[0.0], [5], [1]]), np.array([[0.0], [5], [3]])) == pytest.approx(1)
