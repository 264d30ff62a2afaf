"""Writes a site into a folder. A list kept there says which files are the site's, and no other is touched."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from nowcast_platform.core.errors import NowcastError, listed
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.parts import sha256

MANIFEST = ".nowcast-site.json"

_Manifest = dict[str, dict[str, str]]
"""By path: the hash of each content that the site has put there, and what that was made from."""


class File(NamedTuple):
    content: Callable[[], bytes]
    made_from: str = ""
    """If it is given and has not changed, the file that is there is kept without being made again."""


def write_folder(folder: Path, files: Mapping[str, File]) -> None:
    """Writes the files in order, each in one rename. Then removes those that the site no longer has."""
    if folder.exists() and not folder.is_dir():
        raise NowcastError(f"{folder} is a file. Name a folder for the site.")
    known = _read_manifest(folder)
    present = {name: _hash_of(folder / name) for name in {*known, *files}}
    own = {name for name, hashes in known.items() if present[name] in hashes}
    if in_the_way := [name for name in files if name not in own and _is_taken(folder, name)]:
        raise NowcastError(
            f"{folder} holds {listed(in_the_way, 5)}, which the site did not write, or which changed since. "
            "Nothing was written. Move that away, or choose another folder."
        )
    kept = {name for name in own & files.keys() if known[name][present[name]] == files[name].made_from != ""}
    contents = {name: file.content() for name, file in files.items() if name not in kept}
    before = {name: {present[name]: known[name][present[name]]} for name in own}
    after = {name: before[name] for name in kept}
    after |= {name: {sha256(content): files[name].made_from} for name, content in contents.items()}

    # Listing both first means that an interrupted build leaves no file that the next would take for a user's.
    _write_manifest(folder, {name: before.get(name, {}) | after.get(name, {}) for name in before | after})
    for name, content in contents.items():
        if present[name] not in after[name]:
            replace_file(folder / name, content)
    for name in own - files.keys():
        (folder / name).unlink(missing_ok=True)
    _write_manifest(folder, after)


def _is_taken(folder: Path, name: str) -> bool:
    """Returns whether something is at that path, or a file is where one of its folders should be."""
    path = folder / name
    folders = [folder / parent for parent in Path(name).parents]
    return path.is_symlink() or path.exists() or any(f.exists() and not f.is_dir() for f in folders)


def _hash_of(path: Path) -> str:
    return sha256(path.read_bytes()) if path.is_file() and not path.is_symlink() else ""


def _read_manifest(folder: Path) -> _Manifest:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes()) if path.exists() else {}
        return {
            name: {digest: made_from for digest, made_from in hashes.items() if digest}
            for name, hashes in manifest.items()
            if (folder / name).resolve().is_relative_to(folder.resolve())
        }
    except (ValueError, AttributeError):
        raise NowcastError(f"{path} is damaged. Remove the old site, or choose another folder.") from None


def _write_manifest(folder: Path, manifest: _Manifest) -> None:
    replace_file(folder / MANIFEST, json.dumps(manifest, indent=1, sort_keys=True).encode())
