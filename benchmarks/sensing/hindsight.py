"""Whether a vehicle that a person walked into could have escaped by stopping, from the simulator's truth alone."""

from typing import NamedTuple

import numpy as np

from benchmarks.flight.sites import RADIUS, Site
from splatnav_ns.arrays import Array
from splatnav_ns.geometry.polylines import distances_along
from splatnav_ns.geometry.transforms import invert, transform_points
from splatnav_ns.simulation import DepthSettings
from splatnav_ns.simulation.unmapped import Body
from tests.sensing.worlds import shared_surfaces

_REACTION = 0.3
"""Seconds from first sight to full braking: three frames, to tell that it moves."""


class Moment(NamedTuple):
    time: float
    T_map_body: Array
    speed: float
    bodies: tuple[Body, ...]


def stopping_helps(moments: list[Moment], place: Site, camera: DepthSettings) -> bool:
    """Whether braking along the flown path, on first sight of the one body walking, would have kept clear of it."""
    times, path = np.array([each.time for each in moments]), np.array([each.T_map_body[:3, 3] for each in moments])
    boxes = np.array([each.bodies[0].box for each in moments])
    middles, half_width = boxes.mean(axis=1)[:, :2], np.ptp(boxes[0, :, 0]) / 2
    contact = (np.linalg.norm(path[:, :2] - middles, axis=1) <= half_width + RADIUS).argmax()
    walking = np.flatnonzero((middles[:contact] != middles[0]).any(axis=1))
    seen = next((index for index in walking if _shows(place, camera, moments[index], middles[index])), None)
    if seen is None:
        return False
    first = times.searchsorted(times[seen] + _REACTION)
    speed, a_max = moments[first].speed, place.planner.a_max
    braking = (times[first:] - times[first]).clip(max=speed / a_max)
    along = distances_along(path[first:])
    braked = [np.interp(speed * braking - a_max * braking**2 / 2, along, axis) for axis in path[first:, :2].T]
    return bool(np.linalg.norm(np.transpose(braked) - middles[first:], axis=1).min() > half_width + RADIUS)


def _shows(place: Site, settings: DepthSettings, moment: Moment, middle: Array) -> bool:
    """Whether the body's axis, at the camera's height, is in the picture with nothing in front of it."""
    T_map_camera = moment.T_map_body @ settings.T_body_camera
    eye = T_map_camera[:3, 3]
    target = np.append(middle, eye[2])
    local, distance = transform_points(invert(T_map_camera), target), np.linalg.norm(target - eye)
    in_picture = abs(local[0]) * settings.camera.fx < local[2] * settings.camera.cx and distance < settings.range[1]
    return bool(in_picture and shared_surfaces(place.world).raycast(eye, (target - eye) / distance) > distance)
