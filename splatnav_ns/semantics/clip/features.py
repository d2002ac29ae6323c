"""CLIP describes a whole image. Crops of its objects and regions say what is where in it."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import platformdirs

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import make_folder, read_npz, write_npz
from splatnav_ns.semantics.clip.crops import SPREAD, CropBudget, choose_crops
from splatnav_ns.terminal import progress, say

if TYPE_CHECKING:
    from splatnav_ns.semantics.clip.encoder import ClipEncoder

_VERSION = 2
_BACKGROUND_WEIGHT = 0.05
"""The plainest crop speaks, this faintly, for the whole image. Else a thing's feature would cover its wall."""


@dataclass(frozen=True)
class CropFeatures:
    """The features of one image's C crops. The first crop is its plainest part."""

    features: Array
    """(C, D) of unit length."""
    boxes: Array
    """(C, 4) left, top, right and bottom, as shares of the image's width and height."""

    @classmethod
    def from_image(cls, image: Array, encoder: "ClipEncoder", squares: Array) -> "CropFeatures":
        """Encode the `squares` (C, 3) of `choose_crops` from an RGB uint8 image."""
        features = encoder.encode_images([image[y : y + side, x : x + side] for x, y, side in squares])
        corners = np.hstack([squares[:, :2], squares[:, :2] + squares[:, 2:]])
        return cls(features, corners / np.tile(image.shape[1::-1], 2))

    @classmethod
    def load(cls, path: Path) -> "CropFeatures":
        """Read what `save` wrote."""
        stored = read_npz(path, version=_VERSION, keys=("features", "boxes"))
        return cls(stored["features"].astype(np.float32), stored["boxes"])

    def save(self, path: Path) -> None:
        """Write the features at half precision."""
        write_npz(path, {"features": self.features.astype(np.float16), "boxes": self.boxes}, version=_VERSION)

    def code_image(self, basis: Array, width: int, height: int) -> tuple[Array, Array]:
        """(height, width, K) codes in `basis` (K, D), and (height, width) how far to trust each, up to 1."""
        across, down = _bells(width, *self.boxes.T[::2]), _bells(height, *self.boxes.T[1::2])
        weights = down[:, None] * across
        weights[..., 0] += _BACKGROUND_WEIGHT
        totals = weights.sum(axis=2)
        codes = (weights / totals[..., None]).reshape(width * height, -1) @ (self.features @ basis.T).astype(np.float32)
        return codes.reshape(height, width, -1), np.minimum(totals, 1)


class FeatureCache:
    """Crop features on disk, a file for each image, so that memory stays flat and interrupted work resumes.

    `folder` is in the user's cache unless given. Files are named by content, so all maps and runs can share it.
    """

    def __init__(self, encoder: "ClipEncoder", folder: Path | None = None) -> None:
        self._encoder = encoder
        self._folder = make_folder(folder or platformdirs.user_cache_path("splatnav") / "features")

    def add_all(
        self, images: Sequence[Callable[[], Array]], budget: CropBudget, objects: Sequence[Array] = ()
    ) -> list[Path]:
        """Say how long it will take, then `add` each of `images`, with the boxes of its known `objects` if any."""
        count = budget.per_view(len(images))
        seconds = count * len(images) * self._encoder.seconds_per_image()
        duration = f"{seconds / 60:.0f} minutes" if seconds >= 90 else f"{max(seconds, 1):.0f} s"
        say(f"Encoding {count * len(images):,} crops of {len(images)} views takes about {duration}, less if resumed.")
        paths = []
        for index, read in enumerate(progress(images, "Encoding views")):
            image = read()
            paths.append(self.add(image, choose_crops(image, count, budget.sizes, objects[index] if objects else None)))
        return paths

    def add(self, image: Array, squares: Array) -> Path:
        """The file for `CropFeatures.load` with those crops of an RGB uint8 image, encoded now if they are new."""
        digest = hashlib.sha256(repr((_VERSION, self._encoder.identity, squares.tolist(), image.shape)).encode())
        digest.update(image.tobytes())
        path = self._folder / f"{digest.hexdigest()[:32]}.npz"
        with suppress(InputError):  # Missing or damaged.
            CropFeatures.load(path)
            return path
        CropFeatures.from_image(image, self._encoder, squares).save(path)
        return path


def _bells(pixels: int, starts: Array, ends: Array) -> Array:
    """(pixels, C) each crop's weight along one axis."""
    offsets = ((np.arange(pixels) + 0.5) / pixels)[:, None] - (starts + ends) / 2
    return np.exp(-np.minimum((offsets / (SPREAD * (ends - starts))) ** 2 / 2, 30)).astype(np.float32)
