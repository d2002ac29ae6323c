"""The files that a manifest names, which no name or link may place outside its folder."""

from pathlib import Path, PureWindowsPath

from splatnav_ns.errors import InputError
from splatnav_ns.maps.formats.stored import require_unpacked_size


def read_member(folder: Path, name: str, remedy: str = "Copy or download all of the map's files.") -> bytes:
    """The content of the file that a manifest in `folder` calls `name`. `remedy` is for when it is missing."""
    path = member_path(folder, name)
    if not path.is_file():
        raise InputError(f"{path} is missing. {remedy}")
    require_unpacked_size(path.stat().st_size, path)
    return path.read_bytes()


def member_path(folder: Path, name: str) -> Path:
    require_relative(name, folder)
    if not (folder / name).resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{folder / name} links to a file outside its folder. Put a copy of that file in its place.")
    return folder / name


def require_relative(name: str, container: Path) -> None:
    as_path = PureWindowsPath(name)  # It splits at both kinds of slash, and knows drives.
    if as_path.anchor or ".." in as_path.parts or "://" in name:
        raise InputError(f"The manifest of {container} names {name!r}, outside its folder. Export the map again.")
