"""The ways that SOG chunks are packed: a zip bundle, a folder, a folder of chunks, or a streamed set of levels."""

import re
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from splatnav_ns.errors import InputError
from splatnav_ns.files.images import natural_order
from splatnav_ns.files.text import read_json
from splatnav_ns.maps.formats.members import member_path, read_member, require_relative
from splatnav_ns.maps.formats.others import refuse_known_format
from splatnav_ns.maps.formats.sog import SogChunk, says_antialiased
from splatnav_ns.maps.formats.stored import joined, require_count, require_unpacked_size, to_map, warn_of_ignored
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.terminal import say, warn

MANIFESTS = ("meta.json", "lod-meta.json")

_LEVEL_AND_CHUNK = re.compile(r"(\d+)_(\d+)")
# Deflate reaches about 1000 on zeros, but hardly shrinks the WebP and PNG images that a bundle holds.
_MAX_ZIP_RATIO = 100
_SMALL_MEMBER_BYTES = 2**24
_COPY_IT_ALL = "Copy or download the whole SOG folder, or choose another --level."


def read_sog_bundle(path: Path) -> GaussianMap:
    """A `.sog` file."""
    return _read_chunks([path], path)


def read_sog_folder(folder: Path, level: int) -> GaussianMap:
    """All chunks of one level of detail, where 0 is the finest that the folder has."""
    index = read_json(folder / "lod-meta.json") if (folder / "lod-meta.json").exists() else None
    levels = _unlisted_levels(folder) if index is None else _streamed_levels(folder, index)
    if not levels:
        for manifest in folder.glob("*.lcc*"):
            refuse_known_format(manifest)
        raise InputError(
            f"{folder} holds no map: no config.yml of a Nerfstudio run and no meta.json of a SOG. "
            "Give the run's folder or the splat file itself."
        )
    if not 0 <= level < len(levels):
        raise InputError(f"{folder} has no level {level}. Choose a --level from 0 to {len(levels) - 1}.")
    chunks = levels[sorted(levels)[level]]
    if index is None:
        _warn_of_gaps(folder, chunks)
    return _read_chunks(chunks, folder, antialiased=says_antialiased(index or {}))


def _warn_of_gaps(folder: Path, chunks: list[Path]) -> None:
    names = [_LEVEL_AND_CHUNK.fullmatch(Path(path.relative_to(folder).parts[0]).stem) for path in chunks]
    numbers = {int(name[2]) for name in names if name}
    if numbers and max(numbers) - min(min(numbers), 1) >= len(numbers):
        warn(f"The chunks in {folder} are not numbered without a gap. If one is missing, so are its obstacles.")


def _streamed_levels(folder: Path, index: dict[str, Any]) -> dict[int, list[Path]]:
    if index.get("version", 1) != 1:
        raise InputError(f"{folder} is streamed SOG version {index['version']}, and 1 can be read. Convert it to PLY.")
    files: dict[int, set[int]] = {}
    nodes: list[Any] = [index["tree"]]
    while nodes:
        node = nodes.pop()
        nodes.extend(node.get("children", ()))
        for level, entry in node.get("lods", {}).items():
            files.setdefault(int(level), set()).add(entry["file"])
    if index.get("environment"):
        say(f"The backdrop of {folder} (its sky and far surroundings) is not part of the map.")
    return {level: [member_path(folder, index["filenames"][file]) for file in sorted(files[level])] for level in files}


def _unlisted_levels(folder: Path) -> dict[int, list[Path]]:
    """Without an index, names such as `2_0` and `2_1` tell the levels, which must not be mixed."""
    if (folder / "meta.json").exists():
        return {0: [folder / "meta.json"]}
    chunks = {child: child / "meta.json" if child.is_dir() else child for child in folder.iterdir()}
    chunks = {
        child: path
        for child, path in sorted(chunks.items(), key=lambda item: natural_order(item[0]))
        # A chunk that has lost its manifest must fail, not vanish from the map.
        if child.suffix.lower() == ".sog" or any(child.glob("means_l.*")) or (child.is_dir() and path.exists())
    }
    numbers = {child: _LEVEL_AND_CHUNK.fullmatch(child.stem) for child in chunks}
    if not all(numbers.values()):
        return {0: list(chunks.values())}
    levels: dict[int, list[Path]] = {}
    for child, path in chunks.items():
        levels.setdefault(int(child.stem.split("_")[0]), []).append(path)
    return levels


def _read_chunks(paths: list[Path], source: Path, *, antialiased: bool = False) -> GaussianMap:
    with ExitStack() as stack:
        chunks = [
            SogChunk.open(str(path.parent), partial(read_member, path.parent, remedy=_COPY_IT_ALL), path.name)
            if path.suffix.lower() == ".json" and not zipfile.is_zipfile(path)
            else SogChunk.open(str(path), _zip_reader(stack.enter_context(zipfile.ZipFile(path)), path))
            for path in paths
        ]
        require_count(sum(chunk.count for chunk in chunks), source)
        parts = [chunk.decode() for chunk in chunks]
    warn_of_ignored(source, sorted({key for chunk in chunks for key in chunk.unknown_keys}))
    antialiased |= any(says_antialiased(chunk.meta) for chunk in chunks)
    return to_map(joined(parts), source, antialiased=antialiased)


def _zip_reader(archive: zipfile.ZipFile, path: Path) -> Callable[[str], bytes]:
    require_unpacked_size(sum(member.file_size for member in archive.infolist()), path)
    manifests = [name for name in archive.namelist() if PurePosixPath(name).name == "meta.json"]
    if len(manifests) != 1:
        refuse_known_format(path)
        raise InputError(f"{path} is a zip file but not one SOG bundle. Unpack it, and give the map inside it.")

    def read(name: str) -> bytes:
        require_relative(name, path)
        member = archive.getinfo(str(PurePosixPath(manifests[0]).parent / name))
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{path} uses a compression that SOG does not. Unpack it, and give the folder.")
        if member.file_size > max(_SMALL_MEMBER_BYTES, _MAX_ZIP_RATIO * member.compress_size):
            raise InputError(
                f"{name} in {path} unpacks to {member.file_size:,} bytes, above the limit of {_MAX_ZIP_RATIO} times "
                "its packed size. No real SOG does; export it again."
            )
        with archive.open(member) as file:
            return file.read(member.file_size + 1)  # With a size, unpacking stops there even if the entry lies.

    return read
