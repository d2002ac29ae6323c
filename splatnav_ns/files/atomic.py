"""Files that appear whole or not at all, and that carry their format's version."""

import json
import secrets
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.limits import MAX_DECOMPRESSED_BYTES, require_within


def make_folder(folder: Path) -> Path:
    """Create `folder` and its parents. Commands call this first, so that a bad output path costs no work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create the folder {folder}: {error.strerror}. Choose another place.") from error
    return folder


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block ends without an error."""
    temporary = make_folder(path.parent) / f".partial-{secrets.token_hex(4)}{path.suffix}"
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    """Write strict JSON. Arrays become lists, paths become strings, and numbers that are not finite become null."""
    write_text(path, to_json(content) + "\n")


def to_json(content: Any) -> str:
    """The text that `write_json` writes."""
    lenient = json.dumps(content, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
    return json.dumps(json.loads(lenient, parse_constant=lambda _: None), indent=2)


def write_npz(path: Path, arrays: Mapping[str, Any], *, version: int, compress: bool = False) -> None:
    """Write named arrays, numbers and strings, with the version of their format."""
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        (np.savez_compressed if compress else np.savez)(file, version=version, **arrays)


def read_npz(path: Path, *, version: int, keys: tuple[str, ...] = ()) -> dict[str, Array]:
    """Read what `write_npz` wrote with `version` or an earlier one, and check that it has `keys`."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        require_within(size, MAX_DECOMPRESSED_BYTES, f"{path} unpacks to {{}} bytes", "Make the file again.")
        with np.load(path, allow_pickle=False) as stored:
            arrays = {name: stored[name] for name in stored.files}
        require_version(path, arrays["version"].item(), version)
        if missing := [key for key in keys if key not in arrays]:
            raise KeyError(missing[0])
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from error
    except (zipfile.BadZipFile, zlib.error, ValueError, KeyError, EOFError, MemoryError, RuntimeError) as error:
        raise InputError(f"{path} is damaged or is another kind of file ({error!r}). Make it again.") from error
    return arrays


def require_version(path: Path, found: object, supported: int) -> None:
    """Refuse a stored file whose format version is missing or newer than `supported`."""
    if not isinstance(found, int):
        raise InputError(f"{path} states no format version, so Splat-Nav did not write it. Make it again.")
    if found > supported:
        raise InputError(f"{path} has format version {found}, and this release reads {supported}. Upgrade Splat-Nav.")
