"""What ns-splatnav-localize writes and says."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.files.atomic import make_folder, write_json
from splatnav_ns.localization import Frame, Localization, write_tum
from splatnav_ns.terminal import say, warn

_VERSION = 1
_MAX_WARNINGS = 5


class LocalizeReport:
    """The poses for the TUM file at `path`, and every frame's fate for the JSON file beside it."""

    def __init__(self, path: Path, *, inputs: Iterable[Path | None]) -> None:
        if path.is_dir() or path.suffix.lower() == ".json":
            raise InputError(f"--output is {path}. Name the file for the poses, such as poses.tum.")
        self._path, self._json_path = path, path.with_suffix(".json")
        for given in inputs:
            if given is not None and given.resolve() in (self._path.resolve(), self._json_path.resolve()):
                raise InputError(f"The output would overwrite {given}. Choose another --output.")
        _require_writable(path)
        self.setup_seconds = 0.0
        self._frames: list[dict[str, Any]] = []
        self._poses: list[tuple[float, Array]] = []
        self._skipped: list[str] = []

    def add(self, frame: Frame, outcome: Localization, pose: Array | None, seconds: float) -> None:
        """Record a frame, with its `pose` as the user reads it."""
        entry = {"stamp": frame.stamp, "status": outcome.status, "seconds": seconds, "inliers": outcome.inliers}
        if frame.name:
            entry["name"] = frame.name
        if pose is not None:
            self._poses.append((frame.stamp, pose))
            entry |= {"agreement": outcome.agreement, "covariance": outcome.covariance}
        self._frames.append(entry)

    def skip(self, stamp: float, reason: str) -> None:
        """Record a frame that could not be used."""
        self._frames.append({"stamp": stamp, "status": f"skipped: {reason}", "seconds": 0.0, "inliers": 0})
        self._skipped.append(reason)

    def save_if_any(self) -> None:
        """Keep the poses of a run that was cut short."""
        if self._poses:
            self._save()
            say(f"Wrote the {len(self._poses)} poses found so far to {self._path}.")

    def finish(self) -> None:
        """Write the files and sum up. It is an error if no frame was localized."""
        tried = [frame for frame in self._frames if not frame["status"].startswith("skipped")]
        if not tried:
            raise InputError(f"No frame could be used. {self._skipped[0] if self._skipped else 'The source is empty.'}")
        self._save()
        for reason in self._skipped[:_MAX_WARNINGS]:
            warn(f"Skipped a frame. {reason}")
        failures = Counter(frame["status"] for frame in tried if frame["status"] != "ok")
        counts = [*failures.most_common(), ("skipped", len(self._skipped))]
        reasons = "; ".join(f"{count} {status}" for status, count in counts if count)
        if not self._poses:
            raise SplatNavError(
                f"Not localized ({reasons}). Check that the frames show the mapped place, sharp and lit, "
                "and that --camera and any guesses belong to them."
            )
        median = np.median([frame["seconds"] for frame in tried])
        say(f"Localized {len(self._poses)} of {len(self._frames)} frames, in a median of {1000 * median:.0f} ms.")
        if reasons:
            say(f"Not localized: {reasons}.")
        say(f"Wrote {self._path} and {self._json_path}.")

    def _save(self) -> None:
        write_tum(self._path, self._poses)
        write_json(self._json_path, {"version": _VERSION, "setup_seconds": self.setup_seconds, "frames": self._frames})


def _require_writable(path: Path) -> None:
    try:
        TemporaryFile(dir=make_folder(path.parent)).close()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
