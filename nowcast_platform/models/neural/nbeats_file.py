"""Saves and loads an N-BEATS ensemble as a zip of JSON and raw numbers, so that loading runs no code."""

import json
import uuid
import zipfile
from pathlib import Path

import numpy as np
import torch
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.limits import MAX_HORIZON
from nowcast_platform.models.neural.hardware import as_tensor, device
from nowcast_platform.models.neural.nbeats_ensemble import Ensemble
from nowcast_platform.models.neural.nbeats_network import Architecture, ParallelNBeats, lookbacks_for

FORMAT = "nowcast-platform nbeats"
VERSION = 1
"""The format's version. Raise it when the network or the scaling changes, as old weights would mislead."""
HEADER, WEIGHTS = "header.json", "weights.float32"
MAX_NETWORKS = 30
MAX_FILE_BYTES = 256 * 2**20
MAX_HEADER_BYTES = 4096


class Header(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    format: str
    version: int
    architecture: Architecture
    horizon: int = Field(ge=1, le=MAX_HORIZON)
    networks: int = Field(ge=1, le=MAX_NETWORKS)


def check_destination(path: Path) -> None:
    """Refuses before the training what would fail after it."""
    if path.is_dir():
        raise NowcastError(f"Cannot save the model as {path}: that is a folder. Name a file.")
    if not path.parent.is_dir():
        raise NowcastError(f"Cannot save the model as {path}: the folder {path.parent} does not exist.")


def save(ensemble: Ensemble, path: Path) -> None:
    header = Header(
        format=FORMAT,
        version=VERSION,
        architecture=ensemble.architecture,
        horizon=ensemble.horizon,
        networks=len(ensemble.networks),
    )
    weights = parameters_to_vector(_parameters(ensemble)).detach().cpu().numpy().astype("<f4")
    unfinished = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with zipfile.ZipFile(unfinished, "x") as archive:
            # A bare ZipInfo has no time of writing, so the same model gives the same bytes.
            archive.writestr(zipfile.ZipInfo(HEADER), header.model_dump_json())
            archive.writestr(zipfile.ZipInfo(WEIGHTS), weights.tobytes())
        unfinished.replace(path)
    except OSError as error:
        raise NowcastError(f"Cannot save the model as {path}: {error.strerror}.") from None
    finally:
        unfinished.unlink(missing_ok=True)


def load(path: Path) -> Ensemble:
    if not path.is_file():
        raise NowcastError(f"Cannot load the model {path}: there is no such file.")
    try:
        return _read(path)
    except OSError as error:
        cause = error.strerror or str(error)
    except (zipfile.BadZipFile, EOFError, RuntimeError, UnicodeError, json.JSONDecodeError):
        cause = "it is damaged, or is not a saved nbeats model"
    except ValidationError as error:
        problem = error.errors()[0]
        cause = f"its header is damaged ({problem['loc'][0]}: {problem['msg']})"
    except ValueError as error:
        cause = str(error)
    raise NowcastError(f"Cannot load the model {path}: {cause}. Make a new one with --save-model.")


def _read(path: Path) -> Ensemble:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(f"it is larger than any saved model can be ({MAX_FILE_BYTES >> 20} MiB)")
    with zipfile.ZipFile(path) as archive:
        if sorted(archive.namelist()) != [HEADER, WEIGHTS]:
            raise ValueError("it is not a saved nbeats model")
        ensemble = _untrained(_parse_header(_entry(archive, HEADER, MAX_HEADER_BYTES)))
        size = 4 * sum(parameter.numel() for parameter in _parameters(ensemble))
        content = _entry(archive, WEIGHTS, size)
    if len(content) != size or not np.isfinite(weights := np.frombuffer(content, "<f4")).all():
        raise ValueError("its weights are damaged")
    vector_to_parameters(as_tensor(weights), _parameters(ensemble))
    return ensemble


def _entry(archive: zipfile.ZipFile, name: str, most_bytes: int) -> bytes:
    entry = archive.getinfo(name)
    # Refusing compression means that nothing read can be larger than the file.
    if entry.compress_type != zipfile.ZIP_STORED:
        raise ValueError(f"its {name} has been compressed since it was saved")
    if entry.file_size > most_bytes:
        raise ValueError(f"its {name} is larger than it should be")
    return archive.read(entry)


def _parse_header(content: bytes) -> Header:
    fields = json.loads(content)
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise ValueError("it is not a saved nbeats model")
    if (version := fields.get("version")) != VERSION:
        remedy = ": it needs a newer release" if isinstance(version, int) and version > VERSION else ""
        raise ValueError(f"it has format version {version!r}, and this release reads {VERSION}{remedy}")
    return Header.model_validate(fields)


def _untrained(header: Header) -> Ensemble:
    lookbacks, rng = lookbacks_for(header.horizon), np.random.default_rng(0)
    networks = [
        ParallelNBeats(header.architecture, lookbacks, header.horizon, rng).to(device())
        for _ in range(header.networks)
    ]
    return Ensemble(header.architecture, header.horizon, networks)


def _parameters(ensemble: Ensemble) -> list[torch.Tensor]:
    return [parameter for network in ensemble.networks for parameter in network.parameters()]
