"""What a build has found out about its footage, kept for the report and for the next build in the same folder."""

from dataclasses import asdict, dataclass
from pathlib import Path

from splatnav_ns.capture.scale.measurement import Measurement
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import require_version, write_json
from splatnav_ns.files.text import read_json

_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Record:
    """Coordinates are in the dataset's frame."""

    keys: list[str]
    """Of the clips, in order, or of the one dataset that came with poses."""
    given_dataset: str | None = None
    """That dataset's path."""
    shots: int
    poses: dict[str, list[list[float]]]
    """`T_dataset_camera` of each shot that has one. They hold an extended map in the same frame."""
    losses: list[str]
    """A sentence on each stretch that has no poses, and on each doubt about the rest."""
    marker: Measurement | None = None
    """The scale if the marker's side were one metre."""
    marker_normal: list[float] | None = None
    marker_size: float | None = None
    """The side (m) from which the map's scale was stated."""
    depth: Measurement | None = None
    steps: int | None = None

    def save(self, path: Path) -> None:
        write_json(path, {"version": _VERSION, **asdict(self)})

    @classmethod
    def load(cls, path: Path) -> "Record | None":
        if not path.exists():
            return None
        stored = read_json(path)
        try:
            require_version(path, stored.pop("version", None), _VERSION)
            scales = {name: Measurement(**stored[name]) for name in ("marker", "depth") if stored[name]}
            return cls(**{**stored, **scales})
        except (AttributeError, LookupError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error!r}). Build again, into a new --output.") from error
