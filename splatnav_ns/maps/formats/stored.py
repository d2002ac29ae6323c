"""What all readers share: the limit on the count, common encodings, and the check of what they decoded."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.limits import MAX_DECOMPRESSED_BYTES, MAX_GAUSSIANS, require_within
from splatnav_ns.maps.frame import MapFrame, far_origin
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.terminal import warn

SMALLEST_SCALE = 1e-9
"""The thickness that a flat Gaussian is given, so that its covariance can be inverted."""
HARMLESS_ROUNDING = 0.002
"""Of a position, in the units of its file."""
_ENOUGH_TO_JUDGE = 100
_MOST_NAMED = 8


class Decoded(NamedTuple):
    """Gaussians as a file holds them, unchecked. Shapes and units are those of `GaussianMap`."""

    means: Array
    """Float32 only if the file holds no more than that, and its reader has left `covering_rounding` to `to_map`."""
    quats: Array
    scales: Array
    opacities: Array
    sh: Array


def require_count(count: int, name: object) -> None:
    """Refuse a claimed number of Gaussians before anything of that size is allocated."""
    if count <= 0:
        raise InputError(f"{name} holds no Gaussians. Export it again.")
    require_within(count, MAX_GAUSSIANS, f"{name} claims {{}} Gaussians", "If that is true, crop or thin the map.")


def require_unpacked_size(size: int, name: object) -> None:
    """Refuse a claimed number of bytes before unpacking them."""
    require_within(
        size, MAX_DECOMPRESSED_BYTES, f"{name} unpacks to {{}} bytes", "If that is true, crop or thin the map."
    )


def sigmoid(logits: Array) -> Array:
    return 1.0 / (1.0 + np.exp(-logits))


def lerp(low: Array, high: Array, fraction: Array) -> Array:
    return low + (high - low) * fraction


def complete_quats(smallest: Array, missing: Array) -> Array:
    """Unit quaternions (N, 4) from their three smallest components (N, 3) and the place (N,) of the largest."""
    quats = np.empty((len(smallest), 4), dtype=np.float32)
    is_missing = missing[:, None] == np.arange(4)
    quats[~is_missing] = smallest.ravel()
    quats[is_missing] = np.sqrt(np.maximum(0.0, 1.0 - np.einsum("ij,ij->i", smallest, smallest)))
    return quats


def join_sh(dc: Array, rest: Array, name: object) -> Array:
    """Coefficients (N, K, 3) from the constant term (N, 3) and the others in PLY order, channel after channel."""
    functions = rest.shape[1] // 3 + 1
    if rest.shape[1] % 3 or round(functions**0.5) ** 2 != functions:
        raise InputError(f"{name} has {rest.shape[1]} f_rest values, which fit no degree (9, 24, 45). Export it again.")
    rest = rest.reshape(len(dc), 3, functions - 1).transpose(0, 2, 1)
    return np.concatenate([dc[:, None], rest], axis=1, dtype=np.float32)


def with_three_axes(scales: Array) -> Array:
    """Sizes (N, 3) from those of 3D Gaussians, of 2DGS discs (N, 2), or of spheres (N, 1)."""
    return np.pad(scales, ((0, 0), (0, 3 - scales.shape[1])), "edge" if scales.shape[1] == 1 else "constant")


def smoothed(decoded: Decoded, filter_3d: Array) -> Decoded:
    """As Mip-Splatting draws them: blurred by a Gaussian of `filter_3d`, shape (N,), and as much fainter."""
    scales = np.hypot(decoded.scales, filter_3d[:, None])
    # A disc has no volume to spread, and is dimmed only by its area.
    dimming = np.where(decoded.scales > 0, decoded.scales / scales, 1).prod(axis=1)
    return decoded._replace(scales=scales, opacities=decoded.opacities * dimming)


def joined(parts: list[Decoded]) -> Decoded:
    """All of them, with the harmonics of the highest degree among them."""
    functions = max(part.sh.shape[1] for part in parts)
    parts = [part._replace(sh=np.pad(part.sh, ((0, 0), (0, functions - part.sh.shape[1]), (0, 0)))) for part in parts]
    return Decoded(*map(np.concatenate, zip(*parts, strict=True)))


def warn_of_ignored(name: object, fields: list[str]) -> None:
    """Name the `fields` of a file whose meaning is unknown."""
    if fields:
        listed = ", ".join(fields[:_MOST_NAMED]) + (" and more" if len(fields) > _MOST_NAMED else "")
        warn(
            f"Ignored in {name}: {listed}. If any of that moves, turns or resizes the Gaussians, this map is wrong; "
            "export it as plain 3DGS."
        )


def covering_rounding(positions: Array, scales: Array, path: Path) -> Array:
    """Sizes (N, 3) that hold each ellipsoid wherever it stood before float32 rounded `positions` (N, 3).

    Far from the origin that rounding opens gaps in walls. Near it, `scales` are returned as they are.
    """
    sample = positions[:: len(positions) // 10_000 + 1]
    sample = sample[_finite_rows(sample)]
    if not len(sample):
        return scales
    origin = far_origin(sample)
    steps = np.spacing(np.abs(origin).astype(np.float32))
    rounded = [step for step, values in zip(steps, sample.T, strict=True) if _was_float32(values, step)]
    error = float(np.linalg.norm(rounded)) / 2
    if error < HARMLESS_ROUNDING:
        return scales
    warn(
        f"{path} holds 32-bit positions {np.linalg.norm(origin):,.0f} units from the origin, so they are rounded by up "
        f"to {error:.2g}. Every Gaussian is grown to cover that. Export the map again, centred or with doubles."
    )
    # For any p > 0, these semi-axes enclose the ellipsoid swept by a ball. This p is exact along the longest.
    p = np.maximum(scales.max(axis=1, keepdims=True).astype(np.float64), SMALLEST_SCALE) / error
    return np.sqrt((1 + 1 / p) * np.square(scales, dtype=np.float64) + (1 + p) * error**2)


def _was_float32(values: Array, step: float) -> bool:
    """Whether these are, or have been widened from, floats whose spacing is `step`."""
    if values.dtype == np.float32:
        return True
    on_its_grid = len(values) >= _ENOUGH_TO_JUDGE and (values.astype(np.float32) == values).all()
    return bool(on_its_grid and (np.diff(np.unique(values)) == step).any())


def placeable(decoded: Decoded) -> Array:
    """Which Gaussians have a finite position and size, shape (N,)."""
    return _finite_rows(decoded.means.astype(np.float32, copy=False)) & _finite_rows(decoded.scales)


def to_map(decoded: Decoded, path: Path, *, antialiased: bool = False) -> GaussianMap:
    """A checked map. Any Gaussian that has a position and a size stays an obstacle, whatever else is wrong with it."""
    decoded = Decoded(decoded.means, *(np.require(array, np.float32, ["C", "W"]) for array in decoded[1:]))
    keep = placeable(decoded)
    dropped = len(keep) - int(keep.sum())
    if dropped == len(keep):
        raise InputError(f"No Gaussian in {path} has a finite position and size (NaN or infinity). Export it again.")
    means, quats, scales, opacities, sh = (array[keep] for array in decoded) if dropped else decoded
    scales = np.maximum(np.abs(scales), SMALLEST_SCALE)
    lengths = np.sqrt(np.einsum("ij,ij->i", quats, quats))
    unturned = ~(np.isfinite(lengths) & (lengths > 1e-12))
    quats = quats / lengths[:, None]
    # The sphere around the ellipsoid covers it in whatever way it was meant to be turned.
    quats[unturned], scales[unturned] = (1.0, 0.0, 0.0, 0.0), scales[unturned].max(axis=1, keepdims=True)
    uncolored, unknown_opacity = ~_finite_rows(sh), ~np.isfinite(opacities)
    sh[uncolored], opacities[unknown_opacity] = 0.0, 1.0
    repaired = int((unturned | uncolored | unknown_opacity).sum())
    if dropped:
        warn(
            f"Dropped {dropped:,} of the {len(keep):,} Gaussians in {path}: their position or size is not finite. "
            "Any obstacle that they stood for is missing from the map."
        )
    if repaired:
        warn(f"{path} has {repaired:,} Gaussians whose rotation, opacity or colour is not finite. They stay obstacles.")
    origin = far_origin(means)
    if origin.any():
        scales = covering_rounding(means, scales, path) if means.dtype == np.float32 else scales
        means = means - origin
    frame = MapFrame(T_map_dataset=make_transform(translation=0.0 - origin), origin=origin)
    return GaussianMap(
        means, quats, scales, opacities, sh, frame, dropped=dropped, repaired=repaired, antialiased=antialiased
    )


def _finite_rows(array: Array) -> Array:
    finite = np.isfinite(array)
    # Reducing along rows is ten times slower than reducing everything, and nearly every map is clean.
    return np.ones(len(array), dtype=bool) if finite.all() else finite.reshape(len(array), -1).all(axis=1)
