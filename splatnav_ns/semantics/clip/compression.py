"""Shortening CLIP features to codes.

One scene fills few of CLIP's directions. A code is a feature's coordinates along the leading ones. Nothing is
subtracted first, so the mapping is linear: blending codes is blending features, and a phrase can be compared with
codes without expanding them.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.semantics.clip.features import CropFeatures
from splatnav_ns.semantics.defaults import CODE_LENGTH


def fit_basis(paths: Iterable[Path], length: int = CODE_LENGTH) -> Array:
    """(K, D) orthonormal rows that keep the most of the cached features, with K = min(length, D).

    The code of a feature is `feature @ basis.T`. Only one file is in memory at a time.
    """
    require_positive("The code length", length)
    crops = (CropFeatures.load(path).features for path in paths)
    moments = np.asarray(sum((features.T @ features).astype(np.float64) for features in crops))
    if moments.ndim == 0:
        raise InputError("There are no images to learn semantic codes from. Give at least one.")
    basis = np.linalg.eigh(moments)[1].T[::-1][:length]
    largest = basis[np.arange(len(basis)), np.abs(basis).argmax(axis=1)]
    return (basis * np.sign(largest)[:, None]).astype(np.float32)  # Signs would otherwise vary between machines.
