"""The `.splat` format: 32 bytes a Gaussian and no header."""

from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.maps.formats.stored import Decoded, require_count, to_map
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.harmonics import colors_to_sh

_RECORD = np.dtype([("mean", "<f4", 3), ("scale", "<f4", 3), ("rgba", "u1", 4), ("quat", "u1", 4)])
_RECORDS_TO_JUDGE = 1000


def looks_like_splat(path: Path) -> bool:
    """With no magic number to go by, whether nearly all of the first records have a unit quaternion and real sizes."""
    records: Array = np.fromfile(
        path, dtype=_RECORD, count=min(_RECORDS_TO_JUDGE, path.stat().st_size // _RECORD.itemsize)
    )
    is_unit = np.abs(np.linalg.norm(records["quat"] / 128 - 1, axis=1) - 1) < 0.03
    has_size = ((records["scale"] >= 0) & (records["scale"] < 1e6)).all(axis=1)
    # Some converters do not normalize their quaternions, so a file that is named for the format is held to less.
    plausible, needed = (has_size, 0.5) if path.suffix.lower() == ".splat" else (has_size & is_unit, 0.9)
    return len(records) > 0 and bool(plausible.mean() >= needed)


def read_splat(path: Path) -> GaussianMap:
    """Read a file that `looks_like_splat`."""
    count, left_over = divmod(path.stat().st_size, _RECORD.itemsize)
    if left_over:
        raise InputError(f"{path} is truncated: it ends within a Gaussian. Export or download it again.")
    require_count(count, path)
    records: Array = np.fromfile(path, dtype=_RECORD)
    rgba = records["rgba"] / np.float32(255)
    quats = records["quat"] / np.float32(128) - 1
    return to_map(Decoded(records["mean"], quats, records["scale"], rgba[:, 3], colors_to_sh(rgba[:, :3])), path)
