"""Posed photos of the demo's room, as somebody walking through it would take them."""

import numpy as np

from splatnav_ns.files.images import write_image
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at
from splatnav_ns.maps import TrainingView
from splatnav_ns.rendering import Renderer

CAMERA = PinholeCamera.from_fov(160, 120, 75)
STOPS = [(-2, -0.5), (-1.6, 1.3), (-0.3, 0.9), (0.6, 0.6), (-0.3, -0.4), (0.5, -1.2), (2, -1.5), (2.2, -0.4), (2, 0.6)]
HEADINGS = 6


def take_photos(scene, folder):
    """A full turn at each stop, looking a little down. Nothing is aimed at the objects."""
    renderer, views = Renderer(scene), []
    for stop, turn in np.ndindex(len(STOPS), HEADINGS):
        eye, yaw = np.array([*STOPS[stop], 1.3]), stop + 2 * np.pi * turn / HEADINGS
        pose = look_at(eye, np.add(eye, (np.cos(yaw), np.sin(yaw), -0.4)))
        views.append(TrainingView(CAMERA, pose, folder / f"{len(views):03}.png"))
        write_image(views[-1].photo, renderer.render(CAMERA, pose).image)
    return tuple(views)
