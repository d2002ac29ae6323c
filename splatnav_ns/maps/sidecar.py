"""Where a map's calibration, codes and caches are kept: beside it, or in the user's cache if it is read-only."""

import hashlib
import os
import stat
from pathlib import Path

import platformdirs

_IDENTIFYING_BYTES = 2**20


def sidecar_to_write(source: Path, name: str) -> Path:
    """Where to store `name` for the map at `source`. Its folder may not exist yet."""
    beside, cached = _folders(source)
    return (beside if _is_writable(beside if beside.exists() else beside.parent) else cached) / name


def find_sidecar(source: Path, name: str) -> Path | None:
    """The newest stored `name` of the map at `source`."""
    paths = [folder / name for folder in _folders(source) if os.access(folder / name, os.F_OK)]
    return max(paths, key=lambda path: path.stat().st_mtime_ns, default=None)


def identify(source: Path) -> str:
    """Changes when another scan takes the place of this one, but not when a run moves or is trained further."""
    paths = [source]
    if source.is_dir():
        names = ("dataparser_transforms.json", "meta.json", "*/meta.json", "*.sog")
        paths = [path for name in names for path in sorted(source.glob(name))]
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            digest.update(file.read(_IDENTIFYING_BYTES))
    return digest.hexdigest()[:32]


def _folders(source: Path) -> tuple[Path, Path]:
    source = source.resolve()
    beside = source / "splatnav" if source.is_dir() else source.with_name(f"{source.name}.splatnav")
    key = hashlib.sha256(os.fsencode(source)).hexdigest()[:16]
    return beside, platformdirs.user_cache_path("splatnav") / "maps" / key


def _is_writable(folder: Path) -> bool:
    # The mode counts too: root could write to a folder that its owner has marked read-only, but should not.
    any_write = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
    return folder.is_dir() and os.access(folder, os.W_OK) and bool(folder.stat().st_mode & any_write)
