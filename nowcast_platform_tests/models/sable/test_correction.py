import numpy as np
import pytest
from sklearn.linear_model import HuberRegressor

from nowcast_platform.models.sable import exogenous
from nowcast_platform.models.sable.correction import MIN_ROWS, fit_correction
from nowcast_platform.models.sable.features import TargetEncoder
from nowcast_platform_tests.models.products.panels import NAN, as_products, plain_panel

X = np.random.default_rng(0).normal(size=(5, 60))


def test_whitening_leaves_the_huber_fit_as_it_is():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(500, 4)) + 3 * rng.normal(size=(500, 1))
    residuals = features @ [1, -1, 0.5, 0] + rng.standard_t(2, 500)
    plain = HuberRegressor(epsilon=1.35, alpha=0.001, max_iter=1000).fit(features, residuals)
    with_a_twin_and_a_constant = np.c_[features, features[:, 0], np.ones(500)]
    correction = fit_correction(with_a_twin_and_a_constant, residuals)
    np.testing.assert_allclose(
        correction.predict(with_a_twin_and_a_constant), plain.predict(features), atol=0.01
    )


def test_collinear_features_that_part_ways_cannot_blow_up_the_correction():
    features, residuals = np.c_[X[0], X[0] + 1e-3 * X[1]], 0.1 * X[1]
    corrections = fit_correction(features, residuals).predict(np.array([[-1.0, 1], [1, -1]]))
    np.testing.assert_allclose(corrections, [residuals.max(), residuals.min()], atol=0.01)


def test_too_few_rows_are_not_fitted():
    assert fit_correction(X.T[: MIN_ROWS - 1], X[0, : MIN_ROWS - 1]) is None
    assert fit_correction(X.T[:MIN_ROWS], X[0, :MIN_ROWS]) is not None


def test_encodings_are_means_up_to_the_origin():
    encoder = TargetEncoder(as_products([[1, 3, 100], [NAN, 8, 100], [NAN, NAN, 100]]))
    assert encoder.at(1).tolist() == [[4, 4, 2], [4, 4, 8], [4, 4, 4]]


def test_selection_keeps_eight_pairs_and_finds_the_true_lag():
    panel = plain_panel(np.exp(-np.roll(X[2], 3)), **dict(zip("abcde", X, strict=True)))
    choices, _ = exogenous.select(panel)
    assert len(choices) == 8
    assert choices[0][:3] == ("c", 3, pytest.approx(-1))


def test_constant_twin_and_empty_regressors_are_left_out_with_a_note():
    panel = plain_panel(
        X[0], a=X[1], twin=X[1], flat=np.ones(60), empty=np.full(60, NAN), count=np.arange(60)
    )
    choices, notes = exogenous.select(panel)
    assert {choice.regressor for choice in choices} == {"a", "count"}
    assert [note.text.partition(": ")[2] for note in notes] == [
        "it is the same as a",
        "it is constant",
        "it has no values",
    ]


def test_a_fold_sees_a_regressor_only_as_far_as_it_was_published():
    panel = plain_panel(np.arange(20), x=np.arange(21))  # known one month past the series
    choices = [choice for choice in exogenous.select(panel)[0] if choice.lag == 1]
    known = exogenous.Exogenous(panel, choices)
    assert [known.columns(5, step)[0][0] for step in (1, 2, 3, 4)] == [14, 15, 15, 15]
    assert exogenous.carried_note(choices, 2) == []
    assert "carried the last value forward" in exogenous.carried_note(choices, 3)[0].text
