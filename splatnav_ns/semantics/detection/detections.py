"""What a detector saw in one image, and a cache of that on disk."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import platformdirs

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import make_folder, read_npz, write_npz

_VERSION = 1


@dataclass(frozen=True)
class Detections:
    """D boxes, the surest first."""

    classes: Array
    """(D,) indices into the detector's `classes`."""
    scores: Array
    """(D,) from 0 to 1."""
    boxes: Array
    """(D, 4) left, top, right and bottom, as shares of the image's width and height."""


class Detector(Protocol):
    """The part of `PretrainedDetector` that finding objects uses."""

    name: str
    identity: str
    classes: tuple[str, ...]

    def detect(self, image: Array) -> Detections: ...


class DetectionCache:
    """A file for each image, named by its content, so that interrupted work resumes."""

    def __init__(self, detector: Detector, folder: Path | None = None) -> None:
        self._detector = detector
        self._folder = make_folder(folder or platformdirs.user_cache_path("splatnav") / "detections")

    def detect(self, image: Array) -> Detections:
        """What the detector sees in an RGB uint8 image. It is run only if the image is new."""
        digest = hashlib.sha256(repr((_VERSION, self._detector.identity, image.shape)).encode() + image.tobytes())
        path = self._folder / f"{digest.hexdigest()[:32]}.npz"
        with suppress(InputError):  # Missing or damaged.
            stored = read_npz(path, version=_VERSION, keys=("classes", "scores", "boxes"))
            return Detections(stored["classes"], stored["scores"], stored["boxes"])
        found = self._detector.detect(image)
        write_npz(path, vars(found), version=_VERSION)
        return found
