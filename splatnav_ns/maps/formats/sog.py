"""One chunk of PlayCanvas's SOG: a manifest, and lossless images with one texel a Gaussian.

Version 1 quantizes within ranges, and version 2 indexes codebooks.
"""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.images import open_image
from splatnav_ns.files.text import decode_text, parse_json
from splatnav_ns.maps.formats.stored import Decoded, complete_quats, lerp, require_count, require_unpacked_size, sigmoid
from splatnav_ns.maps.frame import FAR

_PALETTE_COLUMNS = 64
_FIRST_QUAT_MODE = 252
_KNOWN_MODELS = ("default", "antialiased", "2dgs")
_KNOWN_KEYS = {"version", "count", "asset", "model", "antialias", "means", "scales", "quats", "sh0", "shN"}


def says_antialiased(manifest: dict[str, Any]) -> bool:
    return manifest.get("model") == "antialiased" or manifest.get("antialias") is True


@dataclass(frozen=True)
class SogChunk:
    """A chunk whose manifest has been read and whose images have not."""

    name: str
    """For messages."""
    meta: dict[str, Any]
    read: Callable[[str], bytes]
    """The content of a file that the manifest names."""

    @classmethod
    def open(cls, name: str, read: Callable[[str], bytes], manifest: str = "meta.json") -> "SogChunk":
        label = f"{name}/{manifest}"
        meta = parse_json(decode_text(read(manifest), label), label)
        if not isinstance(meta, dict) or "means" not in meta:
            raise InputError(f"{label} does not describe a SOG splat. Check the path.")
        if meta.get("version", 1) not in (1, 2):
            raise InputError(f"{name} is SOG version {meta['version']}, and 1 and 2 can be read. Convert it to PLY.")
        if meta["quats"].get("encoding", "quaternion_packed") != "quaternion_packed":
            raise InputError(f"The rotations in {name} have the encoding {meta['quats']['encoding']!r}. Export a PLY.")
        chunk = cls(name, meta, read)
        require_count(chunk.count, name)
        return chunk

    @property
    def has_codebooks(self) -> bool:
        return bool(self.meta.get("version") == 2)

    @property
    def count(self) -> int:
        return int(self.meta["count"] if self.has_codebooks else self.meta["means"]["shape"][0])

    @property
    def unknown_keys(self) -> set[str]:
        model = self.meta.get("model", "default")
        return set(self.meta) - _KNOWN_KEYS | (set() if model in _KNOWN_MODELS else {f"the model {model!r}"})

    def decode(self) -> Decoded:
        """Read the images."""
        means, rotations, colors = self._means(), self._texels("quats"), self._texels("sh0")
        if (rotations[:, 3] < _FIRST_QUAT_MODE).any():
            raise InputError(
                f"The rotations in {self.name} are damaged, perhaps by lossy compression. Export it again."
            )
        smallest = (rotations[:, :3] / np.float32(255) - 0.5) * math.sqrt(2)
        quats = complete_quats(smallest, rotations[:, 3] - _FIRST_QUAT_MODE)
        scales = np.exp(self._values("scales", self._texels("scales")[:, :3]))
        if self.has_codebooks:
            dc, opacities = self._values("sh0", colors[:, :3]), colors[:, 3] / np.float32(255)
        else:
            values = self._values("sh0", colors)
            dc, opacities = values[:, :3], sigmoid(values[:, 3])
        sh = np.concatenate([dc[:, None], self._harmonics()], axis=1) if self.meta.get("shN") else dc[:, None]
        return Decoded(means, quats, scales, opacities, sh)

    def _means(self) -> Array:
        steps = self._texels("means", 1)[:, :3].astype(np.uint16) << 8 | self._texels("means", 0)[:, :3]
        low, high = (np.array(self.meta["means"][end], dtype=np.float64) for end in ("mins", "maxs"))
        logs = lerp(low, high, np.arange(65536)[:, None] / 65535)
        positions = np.sign(logs) * np.expm1(np.abs(logs))
        return positions.astype(np.float32 if np.abs(positions).max() < FAR else np.float64)[steps, np.arange(3)]

    def _harmonics(self) -> Array:
        centroids = self._image("shN", 0)[..., :3]
        functions = centroids.shape[1] // _PALETTE_COLUMNS
        if functions not in (3, 8, 15):
            raise InputError(f"The harmonics in {self.name} fit no degree from 1 to 3. Export it again.")
        require_unpacked_size(self.count * functions * 3, self.name)
        palette = self._values("shN", centroids.reshape(-1, functions, 3))
        labels = self._texels("shN", 1)
        return palette[labels[:, 1].astype(np.uint16) << 8 | labels[:, 0]]

    def _values(self, attribute: str, levels: Array) -> Array:
        entry = self.meta[attribute]
        if self.has_codebooks:
            return np.array(entry["codebook"], dtype=np.float32).reshape(-1)[levels]
        low, high = (np.array(entry[end], dtype=np.float32) for end in ("mins", "maxs"))
        return lerp(low, high, levels / np.float32(255))

    def _texels(self, attribute: str, file: int = 0) -> Array:
        """RGBA, shape (count, 4)."""
        texels = self._image(attribute, file).reshape(-1, 4)
        if len(texels) < self.count:
            raise InputError(
                f"{self.name} claims {self.count:,} Gaussians, and its image of {attribute} holds {len(texels):,}. "
                "Export or download it again."
            )
        spare = texels[self.count :]
        if attribute == "quats" and len(np.unique(spare[spare[:, 3] >= _FIRST_QUAT_MODE], axis=0)) > 1:
            raise InputError(f"{self.name} holds more Gaussians than the {self.count:,} it counts. Export it again.")
        return texels[: self.count]

    def _image(self, attribute: str, file: int) -> Array:
        name = self.meta[attribute]["files"][file]
        with open_image(io.BytesIO(self.read(name)), f"{self.name}/{name}") as image:
            return np.asarray(image.convert("RGBA"))
