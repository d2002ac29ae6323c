"""A room of coloured boxes, a detector that goes by colour, and the room's true objects."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at
from splatnav_ns.maps import GaussianMap, MapObject, MapObjects, TrainingView
from splatnav_ns.semantics.defaults import DEFAULT_TEXT_MODEL
from splatnav_ns.semantics.detection.detections import Detections

# Name, centre, sides and colour. Each has a colour of its own, by which the detector tells it from its neighbours.
FURNITURE = [
    ("chair", (-0.3, 0.7, 0.4), (0.4, 0.4, 0.8), (1, 0, 0)),
    ("chair", (0.3, 0.7, 0.4), (0.4, 0.4, 0.8), (0, 1, 0)),
    ("chair", (-0.3, -0.7, 0.4), (0.4, 0.4, 0.8), (0, 0, 1)),
    ("chair", (0.3, -0.7, 0.4), (0.4, 0.4, 0.8), (1, 1, 0)),
    ("dining table", (0, 0, 0.35), (1.2, 0.8, 0.7), (1, 0, 1)),
    ("cup", (0.2, 0, 0.8), (0.2, 0.2, 0.2), (0, 1, 1)),
    ("couch", (3, 0, 0.4), (0.8, 1.8, 0.8), (1, 1, 1)),
]
CLASSES = ("chair", "dining table", "cup", "couch", "bed", "potted plant", "backpack", "sink", "refrigerator", "tv")


def box_points(centre, sides, spacing=0.05):
    """On its six faces."""
    ticks = [np.linspace(-side / 2, side / 2, max(round(side / spacing), 1) + 1) for side in sides]
    points = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, 3)
    return points[np.isclose(np.abs(points), np.divide(sides, 2)).any(axis=1)] + centre


def room():
    """With views from all around. Everything stands on a grey floor, which fills the corners of its boxes."""
    parts = [(box_points(centre, sides), color) for _, centre, sides, color in FURNITURE]
    parts.append((np.unique(box_points((1, 0, 0), (7, 6, 0)), axis=0), (0.5, 0.5, 0.5)))
    colors = np.concatenate([np.tile(color, (len(points), 1)) for points, color in parts])
    scene = GaussianMap.from_colors(np.concatenate([points for points, _ in parts]), 0.025, colors)
    camera = PinholeCamera.from_fov(160, 120, 70)
    eyes = [(1 + 3.6 * np.cos(turn), 3 * np.sin(turn), 2.0) for turn in np.arange(12) * np.pi / 6]
    return replace(scene, views=tuple(TrainingView(camera, look_at(eye, (1, 0, 0.3))) for eye in eyes))


class ColorDetector:
    """It errs as real ones do: in every fourth image the couch is a bed, and in one the floor has a tv on it."""

    name = identity = "colours"
    classes = CLASSES

    def __init__(self):
        self.calls = 0

    def detect(self, image):
        self.calls += 1
        small, rows = image[::4, ::4] / 255, []
        for name, _, _, color in FURNITURE:
            mask = ndimage.binary_opening(np.abs(small - color).max(axis=2) < 0.2)
            if mask.sum() > 12:
                y, x = np.nonzero(mask)
                box = np.array([x.min(), y.min(), x.max() + 1, y.max() + 1]) / np.tile(mask.shape[::-1], 2)
                rows.append((CLASSES.index("bed" if name == "couch" and self.calls % 4 == 0 else name), 0.95, box))
        if self.calls == 3:
            rows.append((CLASSES.index("tv"), 0.99, np.array([0.1, 0.7, 0.3, 0.9])))
        classes, scores, boxes = zip(*rows, strict=True) if rows else ((), (), ())
        return Detections(np.array(classes, int), np.array(scores), np.reshape(boxes, (-1, 4)))


def furnished(scene, things, text_model=DEFAULT_TEXT_MODEL):
    """`scene` with `things` (name, centre, sides) as its objects. Each is less sure than the one before."""
    items = []
    for index, (name, centre, sides, *_) in enumerate(things):
        number = 1 + sum(item.name == name for item in items)
        points = np.random.default_rng(0).permutation(box_points(centre, sides, 0.1))
        items.append(MapObject(name, number, 0.99 - 0.01 * index, 5, points))
    return replace(scene, objects=MapObjects(tuple(items), "truth", CLASSES, text_model))
