import json
import zipfile

import numpy as np
import pytest
import torch

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.models.neural import nbeats
from nowcast_platform.models.neural.nbeats_file import HEADER, WEIGHTS
from nowcast_platform_tests.models.neural.panels import panel_of, run_briefly, seasonal_values, texts

PANEL = panel_of(seasonal_values())


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "trade.nbeats"
    run_briefly("nbeats", PANEL, 4, save_to=path)
    return path


def rewritten(saved, path, header=None, weights=lambda content: content, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(path, "w", compression) as new:
        new.writestr(HEADER, json.dumps(json.loads(old.read(HEADER)) | (header or {})))
        new.writestr(WEIGHTS, weights(old.read(WEIGHTS)))


@pytest.mark.parametrize("architecture", ["generic", "interpretable"])
def test_a_loaded_model_gives_the_same_numbers(architecture, tmp_path):
    settings = {"architecture": architecture, "losses": ["mape", "mase"]}
    trained = run_briefly("nbeats", PANEL, settings=settings, save_to=tmp_path / "model")
    loaded = run_briefly("nbeats", PANEL, load_from=tmp_path / "model", seed=5)
    np.testing.assert_allclose(loaded.point, trained.point, rtol=1e-6)
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_it_serves_another_panel_with_no_training(saved, monkeypatch):
    monkeypatch.delattr(nbeats, "train")
    values = 1e6 * seasonal_values(3, 50, seed=9)
    forecast = run_briefly("nbeats", panel_of(values[:, :-2]), load_from=saved)
    np.testing.assert_allclose(forecast.point, values[:, -2:], rtol=0.15)
    assert "trade.nbeats with no training" in texts(forecast, None)


def test_a_longer_horizon_is_refused(saved):
    with pytest.raises(NowcastError, match="horizon of 4 months and cannot serve 5"):
        run_briefly("nbeats", PANEL, 5, load_from=saved)


def flipped(content, position):
    return content[:position] + bytes([content[position] ^ 0xFF]) + content[position + 1 :]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda saved, path: None, "no such file"),
        (lambda saved, path: path.mkdir(), "no such file"),
        (lambda saved, path: path.write_text("series,month,value"), "not a saved nbeats model"),
        (lambda saved, path: torch.save({"weights": torch.ones(3)}, path), "not a saved nbeats model"),
        (lambda saved, path: path.write_bytes(saved.read_bytes()[:9999]), "damaged"),
        (lambda saved, path: path.write_bytes(flipped(saved.read_bytes(), 9999)), "damaged"),
        (lambda *paths: rewritten(*paths, {"format": "other"}), "not a saved nbeats model"),
        (lambda *paths: rewritten(*paths, {"version": 2}), "version 2.*newer release"),
        (lambda *paths: rewritten(*paths, {"horizon": 10**9}), "header is damaged .horizon"),
        (lambda *paths: rewritten(*paths, {"networks": 2}), "weights are damaged"),
        (lambda *paths: rewritten(*paths, weights=lambda w: b"\xff" * 4 + w[4:]), "weights are damaged"),
        (lambda *paths: rewritten(*paths, weights=lambda w: w + w), "larger than it should be"),
        (lambda *paths: rewritten(*paths, compression=zipfile.ZIP_DEFLATED), "compressed"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(saved, tmp_path, spoil, cause):
    spoil(saved, tmp_path / "bad")
    with pytest.raises(NowcastError, match=f"Cannot load the model .*bad: .*{cause}"):
        run_briefly("nbeats", PANEL, load_from=tmp_path / "bad")


@pytest.mark.parametrize(("name", "cause"), [(".", "is a folder"), ("absent/model", "does not exist")])
def test_a_bad_destination_is_refused_before_training(tmp_path, monkeypatch, name, cause):
    monkeypatch.delattr(nbeats, "train")
    with pytest.raises(NowcastError, match=cause):
        run_briefly("nbeats", PANEL, save_to=tmp_path / name)


def test_a_fallback_is_never_saved_as_a_model(tmp_path):
    with pytest.raises(NowcastError, match="too little to train"):
        run_briefly("nbeats", panel_of([1, 2, 3]), save_to=tmp_path / "model")
    assert not any(tmp_path.iterdir())


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "model"
    path.write_text("old")
    monkeypatch.setattr(zipfile.ZipFile, "writestr", full_disk)
    with pytest.raises(NowcastError, match="No space left"):
        run_briefly("nbeats", PANEL, save_to=path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
