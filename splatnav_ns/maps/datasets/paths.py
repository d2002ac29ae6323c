"""Finding the files that a dataset names, though it was written on another machine."""

import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from splatnav_ns.files.images import IMAGE_SUFFIXES


class FileFinder:
    """Takes either kind of slash, any case, a missing suffix, and the absolute path of a folder that has moved."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._listings: dict[Path, dict[str, str]] = {}

    def find(self, name: str, suffixes: tuple[str, ...] = IMAGE_SUFFIXES) -> Path:
        """The file called `name`, or else where it ought to be."""
        path = PurePosixPath(name.strip().replace("\\", "/"))
        for exact in (self._folder / name, self._folder / path):
            if is_file(exact):
                return exact
        found = (self._match(parts, suffixes) for parts in _tails(path))
        return next(filter(None, found), self._folder / path)

    def _match(self, parts: tuple[str, ...], suffixes: tuple[str, ...]) -> Path | None:
        place = self._folder
        for part in parts[:-1]:
            place /= part if os.path.isdir(place / part) else self._listing(place).get(part.lower(), part)  # noqa: PTH112
        names = (self._listing(place).get(parts[-1].lower() + suffix) for suffix in ("", *suffixes))
        return next((place / name for name in names if name and is_file(place / name)), None)

    def _listing(self, folder: Path) -> dict[str, str]:
        if folder not in self._listings:
            try:
                self._listings[folder] = {path.name.lower(): path.name for path in folder.iterdir()}
            except (OSError, ValueError):
                self._listings[folder] = {}
        return self._listings[folder]


def is_file(path: Path | None) -> bool:
    """As `Path.is_file`, which raises for a name that is too long or a folder that is closed."""
    return path is not None and os.path.isfile(path)  # noqa: PTH113


def _tails(path: PurePosixPath) -> Iterator[tuple[str, ...]]:
    """The path's parts and, if it leads out of the dataset, ever shorter ends of them."""
    if path.parts:
        yield path.parts
    if re.match(r"/|[A-Za-z]:|\.\./", str(path)):
        yield from (path.parts[start:] for start in range(1, len(path.parts)))
