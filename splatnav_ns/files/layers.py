"""The images that accompany a photo: its mask and its measured depth."""

from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.images import open_image
from splatnav_ns.limits import MAX_IMAGE_PIXELS, require_within


def read_mask_image(path: Path) -> Array:
    """Bool, shape (H, W), from an image of any mode: false where it is black or transparent."""
    with open_image(path, str(path)) as image:
        if image.mode.startswith(("I", "F")):
            return np.asarray(image) > 0
        pixels = np.asarray(image.convert("RGBA"))
        # JPEG leaves ripples in the black.
        lit = pixels[..., :3].max(axis=2) > (127 if image.format == "JPEG" else 0)
    opaque = pixels[..., 3] > 0
    drawn_in_alpha = not opaque.all() and not (lit & opaque).any()
    return opaque if drawn_in_alpha else lit & opaque


def read_depth_image(path: Path) -> Array:
    """The values of a 16-bit or float image or a .npy file: float32, shape (H, W), NaN unless finite and above zero."""
    stored = _read_npy(path) if path.suffix.lower() == ".npy" else _read_deep_image(path)
    with np.errstate(over="ignore"):
        depth = np.array(stored, dtype=np.float32)
    depth[~(np.isfinite(depth) & (depth > 0))] = np.nan
    return depth


def _read_deep_image(path: Path) -> Array:
    with open_image(path, str(path)) as image:
        if not image.mode.startswith(("I", "F")):
            raise InputError(f"{path} is a picture, not measured depth. Give a 16-bit grey PNG or a .npy file.")
        return np.asarray(image)


def _read_npy(path: Path) -> Array:
    try:
        stored = np.lib.format.open_memmap(path, mode="r").squeeze()
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"Cannot read the depth in {path}: {error}. Replace it with a whole copy.") from error
    if stored.ndim != 2 or not stored.size or stored.dtype.kind not in "uif":
        raise InputError(f"{path} holds {stored.dtype} of shape {stored.shape}. Give one depth for each pixel.")
    require_within(stored.size, MAX_IMAGE_PIXELS, f"{path} has {{}} pixels", "Scale it down.")
    return stored
