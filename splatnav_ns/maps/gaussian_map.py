"""The map: Gaussians in a right-handed, z-up frame."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import rotate_quats, split_similarity, transform_points, transform_pose
from splatnav_ns.maps.codes import SemanticCodes
from splatnav_ns.maps.frame import MapFrame
from splatnav_ns.maps.harmonics import SH_C0, colors_to_sh, rotate_sh
from splatnav_ns.maps.objects import MapObjects
from splatnav_ns.maps.seen import SeenSpace
from splatnav_ns.maps.views import TrainingView


@dataclass(frozen=True, eq=False, repr=False)
class GaussianMap:
    """N Gaussians, as contiguous float32 arrays. Indexes and caches trust that nobody writes to them."""

    means: Array
    """Centres (m), shape (N, 3)."""
    quats: Array
    """Unit quaternions (w, x, y, z) from each Gaussian's axes to the map's, shape (N, 4)."""
    scales: Array
    """Standard deviations (m) along each Gaussian's axes, shape (N, 3)."""
    opacities: Array
    """In 0..1, shape (N,)."""
    sh: Array
    """Colour as spherical harmonics, shape (N, (degree + 1)^2, 3)."""
    frame: MapFrame = field(default_factory=MapFrame)
    semantics: SemanticCodes | None = None
    views: tuple[TrainingView, ...] = ()
    """The training cameras, where they are known."""
    source: Path | None = None
    """The file or folder that the map was loaded from."""
    dropped: int = 0
    """How many Gaussians of the source had no finite position or size. Each is an obstacle lost."""
    repaired: int = 0
    """How many had another value that was not finite, and were kept as obstacles."""
    seen: SeenSpace | None = None
    """The space that was seen to be empty, where that is known. Plans stay inside it."""
    antialiased: bool = False
    """Whether it was trained to be drawn with splats dimmed as much as the screen's filter widens them."""
    objects: MapObjects | None = None
    """The things that a detector found, where one has been run."""

    def __post_init__(self) -> None:
        count, functions = len(self.means), math.isqrt(np.shape(self.sh)[1] if np.ndim(self.sh) == 3 else 1) ** 2
        shapes = {"means": (3,), "quats": (4,), "scales": (3,), "opacities": (), "sh": (max(functions, 1), 3)}
        for name, shape in shapes.items():
            array = np.ascontiguousarray(getattr(self, name), dtype=np.float32)
            if array.shape != (count, *shape):
                raise InputError(f"The map's {name} have shape {array.shape}. Give them shape {(count, *shape)}.")
            if not np.isfinite(array).all():
                raise InputError(f"Some of the map's {name} are not finite. Remove or correct those Gaussians.")
            object.__setattr__(self, name, array)
        if self.semantics is not None and len(self.semantics.codes) != count:
            raise InputError(f"There are {len(self.semantics.codes)} codes for {count} Gaussians. Give one for each.")

    @classmethod
    def from_colors(
        cls,
        means: ArrayLike,
        scales: ArrayLike,
        colors: ArrayLike = 0.5,
        *,
        quats: ArrayLike = (1.0, 0.0, 0.0, 0.0),
        opacities: ArrayLike = 1.0,
    ) -> "GaussianMap":
        """A map made in code, and so known to be metric and upright. RGB is in 0..1. All but `means` broadcast."""
        count = len(np.asarray(means))
        quats = np.broadcast_to(quats, (count, 4))
        return cls(
            np.asarray(means),
            quats / np.linalg.norm(quats, axis=1, keepdims=True),
            np.array(np.broadcast_to(scales, (count, 3))),
            np.array(np.broadcast_to(opacities, (count,))),
            colors_to_sh(np.broadcast_to(colors, (count, 3))),
            MapFrame(scale_stated=True, up_stated=True),
        )

    def __len__(self) -> int:
        return len(self.means)

    def __repr__(self) -> str:
        return f"GaussianMap({len(self):,} Gaussians, source={self.source})"

    @property
    def sh_degree(self) -> int:
        return math.isqrt(self.sh.shape[1]) - 1

    @property
    def colors(self) -> Array:
        """RGB in 0..1 averaged over all directions, shape (N, 3)."""
        return (self.sh[:, 0] * SH_C0 + 0.5).clip(0.0, 1.0)

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever any Gaussian does, also by a change of frame. Caches are keyed by it."""
        return _digest(self.means, self.quats, self.scales, self.opacities, self.sh)

    @cached_property
    def color_fingerprint(self) -> str:
        """Tells these Gaussians, in this order, from others, whatever their frame. Stored codes are keyed by it."""
        return _digest(np.ascontiguousarray(self.sh[:, 0]))

    def select(self, index: ArrayLike | slice) -> "GaussianMap":
        """The Gaussians at `index` (indices, a mask or a slice), as a map that has no source."""
        rows = index if isinstance(index, slice) else np.asarray(index)
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in ("means", "quats", "scales", "opacities", "sh")},
            semantics=self.semantics and replace(self.semantics, codes=self.semantics.codes[rows]),
            source=None,
        )

    def transformed(self, T_new_map: Array) -> "GaussianMap":
        """The map moved, turned and uniformly scaled, along with its cameras and its view-dependent colour."""
        if np.array_equal(T_new_map, np.eye(4)):
            return self
        scale, rotation = split_similarity(T_new_map)
        turns = not np.allclose(rotation, np.eye(3), rtol=0.0, atol=1e-12)
        return replace(
            self,
            means=transform_points(T_new_map, self.means),
            quats=rotate_quats(rotation, self.quats) if turns else self.quats,
            scales=self.scales * scale,
            sh=rotate_sh(rotation, self.sh) if turns else self.sh,
            frame=replace(
                self.frame,
                T_map_dataset=T_new_map @ self.frame.T_map_dataset,
                origin=T_new_map[:3, :3] @ self.frame.origin,
            ),
            seen=self.seen and self.seen.transformed(T_new_map),
            objects=self.objects and self.objects.transformed(T_new_map),
            views=tuple(
                replace(view, T_map_camera=transform_pose(T_new_map, view.T_map_camera)) for view in self.views
            ),
        )


def _digest(*arrays: Array) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(array.data)
    return digest.hexdigest()[:32]
