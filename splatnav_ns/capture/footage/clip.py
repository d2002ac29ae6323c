"""The shots that were kept of one video or one folder of photos."""

from dataclasses import asdict, dataclass
from pathlib import Path

from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import require_version, write_json
from splatnav_ns.files.text import read_json

LONGEST_SIDE = 1280
"""Pixels. Larger frames are shrunk to this."""

_VERSION = 1


@dataclass(frozen=True)
class Shot:
    name: str
    """Its JPEG, within the folder of images."""
    size: tuple[int, int]
    lens: str
    """Shots that have this in common share their intrinsics."""
    brightness: float
    """The grey level that a tenth of its pixels exceed."""
    focal: float | None = None
    """In pixels, if the file tells."""
    time: float | None = None
    """Seconds into its video."""
    original: str | None = None
    """The name of its photo."""


@dataclass(frozen=True)
class Clip:
    source: str
    """The name of the video or the folder, for messages."""
    shots: tuple[Shot, ...]
    seconds: float | None = None
    """The length of a video."""

    def save(self, path: Path) -> None:
        write_json(path, {"version": _VERSION, **asdict(self)})

    @classmethod
    def load(cls, path: Path) -> "Clip":
        stored = read_json(path)
        try:
            require_version(path, stored.get("version"), _VERSION)
            shots = tuple(Shot(**{**shot, "size": tuple(shot["size"])}) for shot in stored["shots"])
            return cls(stored["source"], shots, stored["seconds"])
        except (AttributeError, LookupError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error!r}). Build again, into a new --output.") from error


def fitted(width: int, height: int, longest: int) -> tuple[int, int]:
    """That size, shrunk if a side is over `longest`."""
    shrink = max(width / longest, height / longest, 1)
    return max(round(width / shrink), 1), max(round(height / shrink), 1)
