"""Refusing a camera that turns on the spot. Distances come from parallax, and turning makes none."""

from collections.abc import Sequence

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.capture.errors import FilmingError
from splatnav_ns.capture.footage.clip import Shot
from splatnav_ns.capture.poses.matching import Link

_SAMPLES = 200
_PARALLAX = 1 / 250
"""As a share of the longer side. Less could be a lens's distortion."""
_LEAST_TRAVEL = 0.4
"""As a share of the distance to what the camera sees."""


def require_parallax(links: Sequence[Link], shots: Sequence[Shot], pixels: Sequence[Array]) -> None:
    """Before there are poses: one homography explains all that a turning camera sees."""

    def has_parallax(link: Link) -> bool:
        first, second = link.ends(pixels)
        _, fits = cv2.findHomography(first, second, cv2.RANSAC, _PARALLAX * max(shots[link.second].size))
        return fits is None or bool(fits.mean() < 0.85)

    if np.mean([has_parallax(link) for link in links[:: len(links) // _SAMPLES + 1]]) < 0.1:
        raise FilmingError("The camera turns on the spot, or sees one flat thing, so nothing tells how far things are.")


def require_travel(eyes: Array, ranges: Array) -> None:
    """`eyes` (P, 3) are where the camera was, and `ranges` (N,) how far off the points that it saw, if any."""
    if not len(ranges):
        return
    travel = 2 * np.quantile(np.linalg.norm(eyes - np.median(eyes, axis=0), axis=1), 0.9) / np.median(ranges)
    if travel < _LEAST_TRAVEL:
        raise FilmingError(
            f"The camera turns on the spot: it travels only {travel:.0%} of the distance to what it sees, which is too "
            "little to tell how far things are."
        )
