"""Finding the objects of a finished map."""

import io
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from splatnav_ns.errors import require_positive
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.objects import MapObject, MapObjects
from splatnav_ns.rendering import Renderer
from splatnav_ns.semantics.defaults import (
    DEFAULT_DETECTOR,
    DEFAULT_TEXT_MODEL,
    DETECTOR_IMAGE_SIDE,
    DETECTOR_VIEWS,
    MIN_SCORE,
)
from splatnav_ns.semantics.detection.detections import DetectionCache, Detector
from splatnav_ns.semantics.detection.detector import PretrainedDetector
from splatnav_ns.semantics.detection.sightings import Look
from splatnav_ns.semantics.detection.voting import Thing, find_things
from splatnav_ns.semantics.hub import recorded_name
from splatnav_ns.semantics.projector import Projector, intersection, volume
from splatnav_ns.semantics.views import PosedImage, choose_images
from splatnav_ns.terminal import progress

_NEVER_LISTED = ("", "person")
"""People move, so one who is in a map is nearly always on a poster."""
_POTS = ("vase", "bowl")
_THUMBNAIL_SIDE = 128
_THUMBNAIL_MARGIN = 0.1


def detect_objects(
    scene: GaussianMap,
    *,
    model: str | Detector = DEFAULT_DETECTOR,
    text_model: str = DEFAULT_TEXT_MODEL,
    max_views: int = DETECTOR_VIEWS,
    photos: bool = True,
    cache: Path | None = None,
    device: str = "auto",
) -> GaussianMap:
    """`scene` with its `objects`. If it is interrupted, the next call starts from the images already looked at.

    Args:
        model: A transformers object detector: its name on Hugging Face, or its folder.
        text_model: The sentence encoder that searches will match words with, named likewise.
        max_views: At most this many images are used.
        photos: Use the map's photos if they can be found. Otherwise views are rendered.
        cache: The folder for the images' detections. Default: in the user's cache.
        device: "cpu", "cuda" or "auto".
    """
    require_positive("The number of views", max_views)
    renderer = Renderer(scene, device=device)
    detector = PretrainedDetector(model, device=device) if isinstance(model, str) else model
    detections = DetectionCache(detector, cache)

    side = DETECTOR_IMAGE_SIDE
    images = choose_images(renderer, count=max_views, side=side, photo_side=side, photos=photos)
    looks = [
        Look.from_detections(
            renderer, image.camera, image.T_map_camera, detections.detect(image.read()), len(detector.classes)
        )
        for image in progress(images, "Detecting objects")
    ]
    projector = Projector.from_views(renderer, [(image.camera, image.T_map_camera) for image in images])
    things = _worth_listing(find_things(scene.means, looks, projector), detector.classes)
    counts: Counter[str] = Counter()
    items = []
    for thing in progress(things, "Making thumbnails"):
        counts[name := detector.classes[thing.kind]] += 1
        picture = _thumbnail(thing, images, looks)
        items.append(MapObject(name, counts[name], thing.confidence, thing.votes, thing.points.astype(float), picture))
    items.sort(key=lambda item: (item.name, item.number))
    classes = tuple(dict.fromkeys(name for name in detector.classes if name not in _NEVER_LISTED))
    return replace(scene, objects=MapObjects(tuple(items), detector.name, classes, recorded_name(text_model)))


def _worth_listing(things: list[Thing], classes: tuple[str, ...]) -> list[Thing]:
    sure = [thing for thing in things if thing.confidence >= MIN_SCORE and classes[thing.kind] not in _NEVER_LISTED]
    plants = [thing.box for thing in sure if classes[thing.kind] == "potted plant"]

    def is_pot(thing: Thing) -> bool:
        raised = thing.box + np.tile(
            (0, 0, (thing.box[5] - thing.box[2]) / 2), 2
        )  # A plant's box may begin at the rim.
        held = (volume(intersection(raised, plant)) > volume(raised) / 3 for plant in plants)
        return classes[thing.kind] in _POTS and any(held)

    return [thing for thing in sure if not is_pot(thing)]


def _thumbnail(thing: Thing, images: list[PosedImage], looks: list[Look]) -> bytes:
    """A JPEG of the box that shows `thing` best."""
    best = np.argmax(thing.clarity * thing.fits * thing.scores[:, thing.kind])
    view = thing.views[best]
    picture = Image.fromarray(images[view].read())
    low, high = looks[view].boxes[thing.boxes[best]].reshape(2, 2) * picture.size
    margin = _THUMBNAIL_MARGIN * (high - low).max() + 1
    crop = picture.crop((*np.maximum(low - margin, 0), *np.minimum(high + margin, picture.size)))
    crop.thumbnail((_THUMBNAIL_SIDE, _THUMBNAIL_SIDE))
    file = io.BytesIO()
    crop.save(file, "JPEG", quality=85)
    return file.getvalue()
