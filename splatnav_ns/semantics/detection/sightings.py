"""From a box in an image to the Gaussians that it is about."""

from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import invert, transform_points
from splatnav_ns.rendering import Renderer
from splatnav_ns.semantics.detection.detections import Detections
from splatnav_ns.semantics.projector import overlap

POINTS = 64
"""For each box."""
_LIFT_SIDE = 240
_SAME_BOX = 0.75
_FEWEST_GAUSSIANS = 4
_DEPTH_PER_WIDTH = 0.4
"""A thing reaches about this share of its width in front of and behind its middle."""


@dataclass(frozen=True)
class Look:
    """The D things that were detected in one view."""

    boxes: Array
    """(D, 4) as in `Detections`."""
    scores: Array
    """(D, C) for each class. A detector may give one thing several names."""
    gaussians: Array
    """(D, POINTS) the indices of Gaussians drawn from each thing."""

    @classmethod
    def from_detections(
        cls, renderer: Renderer, camera: PinholeCamera, T_map_camera: Array, found: Detections, classes: int
    ) -> "Look":
        """Lift what was `found` onto the renderer's map. A box with nothing of the map in it is dropped."""
        boxes, scores = _distinct(found, classes)
        small = camera.resized(_LIFT_SIDE, _LIFT_SIDE)
        shown, _, weights = renderer.lift_visible(small, T_map_camera, np.zeros((_LIFT_SIDE, _LIFT_SIDE, 1)))
        points = transform_points(invert(T_map_camera), renderer.scene.means[shown])
        places = small.project(points) / _LIFT_SIDE
        spans = np.array([camera.width / camera.fx, camera.height / camera.fy])
        drawn = [shown[_foreground(box, spans, places, points[:, 2], weights)] for box in boxes]
        kept = [index for index, ids in enumerate(drawn) if len(ids)]
        gaussians = np.array([drawn[index] for index in kept], np.intp).reshape(-1, POINTS)
        return cls(boxes[kept], scores[kept], gaussians)


def _distinct(found: Detections, classes: int) -> tuple[Array, Array]:
    """Boxes that nearly coincide become the surest of them, with the scores of all."""
    same = overlap(found.boxes[:, None], found.boxes) > _SAME_BOX
    scores = np.zeros((len(same), classes), np.float32)
    kept: list[int] = []
    for index in np.flatnonzero(same.diagonal()):
        first = next((other for other in kept if same[index, other]), index)
        scores[first, found.classes[index]] = max(scores[first, found.classes[index]], found.scores[index])
        if first == index:
            kept.append(index)
    return found.boxes[kept], scores[kept]


def _foreground(box: Array, spans: Array, places: Array, depths: Array, weights: Array) -> Array:
    """`POINTS` draws from the Gaussians in `box` that lie in the slab of depth that fills most of its middle.

    `spans` (2,) is the image's size at unit depth. `places` (V, 2) and `depths` (V,) are where Gaussians show, and
    `weights` (V,) in how many pixels.
    """
    sides = box[2:] - box[:2]
    offsets = np.abs(places - (box[:2] + box[2:]) / 2) / (sides / 2)
    inside = np.flatnonzero((offsets < 1).all(axis=1) & (depths > 0))
    if len(inside) < _FEWEST_GAUSSIANS:
        return inside[:0]
    inside = inside[np.argsort(depths[inside], kind="stable")]
    # The root keeps one large Gaussian of a wall, or of haze, from outweighing the many small ones of a thing.
    shares = np.sqrt(weights[inside]) * (weights[inside] > 0.02 * weights[inside].mean())
    logs, reach = np.log(depths[inside]), _DEPTH_PER_WIDTH * (sides * spans).max()
    first, last = np.searchsorted(logs, logs - reach), np.searchsorted(logs, logs + reach, side="right")
    central = np.concatenate([[0], np.cumsum(shares * (1 - offsets[inside] ** 2).prod(axis=1))])
    middle = np.argmax(central[last] - central[first])
    slab = slice(first[middle], last[middle])
    totals = np.cumsum(shares[slab])
    return inside[slab][np.searchsorted(totals, (np.arange(POINTS) + 0.5) / POINTS * totals[-1])]
