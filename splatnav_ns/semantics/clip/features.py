"""CLIP describes a whole image. Overlapping crops of several sizes say what is where in it."""

import hashlib
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import platformdirs

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import make_folder, read_npz, write_npz
from splatnav_ns.limits import MAX_IMAGE_PIXELS, require_within
from splatnav_ns.semantics.defaults import CROP_SIZES

if TYPE_CHECKING:
    from splatnav_ns.semantics.clip.encoder import ClipEncoder

_SMALLEST_CROP = 0.03
_VERSION = 1


@dataclass(frozen=True)
class CropFeatures:
    """The features of one image's crops."""

    grids: tuple[Array, ...]
    """For each crop size, the (rows, columns, D) unit features of crops spread evenly from edge to edge."""
    spans: Array
    """(sizes, 2) each size's share of the image's height and width."""

    @classmethod
    def from_image(cls, image: Array, encoder: "ClipEncoder", crop_sizes: Sequence[float]) -> "CropFeatures":
        """Encode crops of an RGB uint8 image that overlap by at least half."""
        side = encoder.image_size
        grids, spans = [], []
        for size in crop_sizes:
            # Resizing the image once is cheaper than resizing each of its crops.
            height, width = (round(length / min(image.shape[:2]) * side / size) for length in image.shape[:2])
            require_within(height * width, MAX_IMAGE_PIXELS, "The crops cover {} pixels", "Use larger crops.")
            resized = encoder.resize(image, width, height)
            tops, lefts = _offsets(height, side), _offsets(width, side)
            features = encoder.encode_images([resized[y : y + side, x : x + side] for y in tops for x in lefts])
            grids.append(features.reshape(len(tops), len(lefts), -1))
            spans.append((side / height, side / width))
        return cls(tuple(grids), np.array(spans))

    @classmethod
    def load(cls, path: Path) -> "CropFeatures":
        """Read what `save` wrote."""
        stored = read_npz(path, version=_VERSION, keys=("spans",))
        spans = stored["spans"]
        return cls(tuple(stored[f"grid_{index}"].astype(np.float32) for index in range(len(spans))), spans)

    def save(self, path: Path) -> None:
        """Write the features at half precision."""
        grids = {f"grid_{index}": grid.astype(np.float16) for index, grid in enumerate(self.grids)}
        write_npz(path, {"spans": self.spans, **grids}, version=_VERSION)

    def code_image(self, basis: Array, width: int, height: int) -> Array:
        """(height, width, K) codes in `basis` (K, D): interpolated between crop centres, averaged over crop sizes."""
        image = np.zeros((height, width * len(basis)), np.float32)
        for grid, (tall, wide) in zip(self.grids, self.spans, strict=True):
            rows = _interpolation(width, grid.shape[1], wide) @ (grid @ basis.T / len(self.grids))
            image += _interpolation(height, grid.shape[0], tall) @ rows.reshape(len(grid), -1)
        return image.reshape(height, width, -1)


class FeatureCache:
    """Crop features on disk, a file for each image, so that memory stays flat and interrupted work resumes.

    `folder` is in the user's cache unless given. Files are named by content, so all maps and runs can share it.
    """

    def __init__(
        self, encoder: "ClipEncoder", folder: Path | None = None, *, crop_sizes: Sequence[float] = CROP_SIZES
    ) -> None:
        self._encoder = encoder
        self._crop_sizes = require_crop_sizes(crop_sizes)
        self._folder = make_folder(folder or platformdirs.user_cache_path("splatnav") / "features")

    def add(self, image: Array) -> Path:
        """The file for `CropFeatures.load` with the features of an RGB uint8 image, encoded now if it is new."""
        digest = hashlib.sha256(repr((_VERSION, self._encoder.identity, self._crop_sizes, image.shape)).encode())
        digest.update(image.tobytes())
        path = self._folder / f"{digest.hexdigest()[:32]}.npz"
        with suppress(InputError):  # Missing or damaged.
            CropFeatures.load(path)
            return path
        CropFeatures.from_image(image, self._encoder, self._crop_sizes).save(path)
        return path


def require_crop_sizes(sizes: Sequence[float]) -> tuple[float, ...]:
    """Return `sizes` if they are usable shares of an image."""
    if len(sizes) == 0 or not all(_SMALLEST_CROP <= size <= 1 for size in sizes):
        raise InputError(f"The crop sizes are {list(sizes)}. Give shares of the image from {_SMALLEST_CROP} to 1.")
    return tuple(float(size) for size in sizes)


def _offsets(length: int, side: int) -> Array:
    return np.linspace(0, length - side, math.ceil(2 * (length - side) / side) + 1).round().astype(int)


def _interpolation(pixels: int, crops: int, span: float) -> Array:
    """(pixels, crops) linear weights of the two crops centred nearest to each pixel."""
    centres = np.linspace(span / 2, 1 - span / 2, crops)
    place = np.interp((np.arange(pixels) + 0.5) / pixels, centres, np.arange(crops))
    return np.maximum(1 - np.abs(place[:, None] - np.arange(crops)), 0).astype(np.float32)
