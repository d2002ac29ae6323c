"""Whether a frame looks like the map's photos from a pose, judged only where the photos can tell.

Inliers alone do not prove a pose, since the same poster hangs in other places. So each cell of the view has a vote:
for, if the patches expected there correlate with the frame; against, if they do not, or if the photos show a blank
surface and the frame does not. Cells that no photo saw from a like viewpoint abstain.
"""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import transform_points
from splatnav_ns.localization.matching import patches
from splatnav_ns.localization.matching.photo import Photo
from splatnav_ns.localization.matching.pnp import PoseFit
from splatnav_ns.localization.photos.selection import Selection, cell_centres, cells

_CELLS_ACROSS = 7
_STRIDE = 3.0
"""Between samples, in the `unit` of a frame 640 pixels wide: coarse enough for blur and small errors not to matter."""
_MIN_CORRELATION = 0.45
"""The mean over a cell's patches, as a share of their likeness. Unrelated ones average 0."""
_MIN_VOTES = 0.3
"""As a share of all cells. Votes short of this count against, so a pose never rests on one corner of the view."""
_BLANK = 0.2
"""A photo's contrast, as a share of the frame's at equal exposure, below which it lacks what the frame shows."""
_MIN_CONTRAST = 4.0


def agreement(
    camera: PinholeCamera, photo: Photo, selection: Selection, fit: PoseFit, pixels: Array, unit: float
) -> float:
    """The share of the votes that are for `fit`. `pixels` (N, 2) are where it expects the selection's points."""
    stride = _STRIDE * unit
    templates = selection.templates(stride)
    windows = patches.cut_upright(photo.blurs, pixels, stride, patches.SIZE)
    correlations = patches.correlate(templates, windows)[0, 0]
    cell, (numbers, centres) = cells(camera, pixels, _CELLS_ACROSS), cell_centres(camera, _CELLS_ACROSS)
    weight, score, expected = (
        np.bincount(cell, term * selection.likeness**2, _CELLS_ACROSS**2)[numbers]
        for term in (1, correlations, selection.likeness)
    )
    votes = np.minimum(weight, 1)

    empty = centres[weight == 0]
    gain = np.median(windows.std(axis=(0, 1))) / max(np.median(templates.std(axis=(0, 1))), 1e-3)
    added = _count_additions(camera, photo, selection, fit, empty, gain)
    return float(votes[score > _MIN_CORRELATION * expected].sum() / max(votes.sum() + added, _MIN_VOTES * len(numbers)))


def _count_additions(
    camera: PinholeCamera, photo: Photo, selection: Selection, fit: PoseFit, centres: Array, gain: float
) -> int:
    """How many of the cells at `centres` have texture in the frame and none in the photos that cover them."""
    marks = selection.landmarks
    stride = max(camera.width, camera.height) / _CELLS_ACROSS / patches.SIZE
    ours = _detail(patches.cut_upright(photo.blurs, centres, stride, patches.SIZE))
    centres, ours = centres[ours > _MIN_CONTRAST], ours[ours > _MIN_CONTRAST]
    if len(centres) == 0:
        return 0
    theirs = np.full(len(centres), np.nan)
    points = transform_points(fit.T_map_camera, camera.unproject(centres, fit.depths_near(centres)))
    for number in np.unique(marks.photo_ids[selection.sightings]):
        blurs, (focal, centre) = marks.blurs(number), marks.intrinsics[number]
        local = (points - marks.poses[number, :3, 3]) @ marks.poses[number, :3, :3]
        there = local[:, :2] / np.maximum(local[:, 2:], 1e-9) * focal + centre
        covered = ((there > 0) & (there < blurs.shape[:0:-1])).all(axis=1)
        if covered.any():
            detail = _detail(patches.cut_upright(blurs, there[covered], stride * focal[0] / camera.fx, patches.SIZE))
            theirs[covered] = np.fmax(theirs[covered], detail)
    return int(np.sum(gain * theirs < _BLANK * ours))


def _detail(samples: Array) -> Array:
    """(N,) the mean step between neighbouring samples, in grey levels."""
    return np.mean([np.abs(np.diff(samples, axis=axis)).mean(axis=(0, 1)) for axis in (0, 1)], axis=0)
