"""The colours of everything that is drawn, as RGB from 0 to 255."""

from collections.abc import Sequence

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike

Color = tuple[int, int, int]

BACKGROUND = (0.08, 0.09, 0.11)
"""From 0 to 1, as the renderer takes it."""

START: Color = (20, 170, 50)
GOAL: Color = (230, 20, 20)
SEED: Color = (255, 255, 255)
CORRIDOR: Color = (20, 130, 255)
BOUNDS: Color = (255, 212, 59)
BLOCKED: Color = (250, 82, 82)
VEHICLE: Color = (255, 100, 0)
ROUTE: Color = (0, 200, 255)
CAMERA: Color = (200, 50, 255)
HIDDEN: Color = (255, 80, 200)
UNFILMED: Color = (255, 170, 0)
KEEP_OUT: Color = (150, 90, 255)
WAYPOINT: Color = (0, 190, 170)
LIVE: Color = (255, 0, 170)
MOVING: Color = (255, 230, 0)
INLIER: Color = (105, 255, 124)

SPEED: Sequence[Color] = ((20, 40, 255), (170, 0, 220), (255, 20, 20), (255, 190, 0))
RELEVANCY: Sequence[Color] = ((200, 30, 140), (255, 90, 30), (255, 230, 60))


def ramp(stops: Sequence[Color], shares: ArrayLike) -> Array:
    """RGB from 0 to 1, shape (..., 3), at `shares` from 0 to 1 of the way through `stops`."""
    places = np.linspace(0, 1, len(stops))
    return np.stack([np.interp(np.asarray(shares), places, channel) for channel in np.transpose(stops) / 255], axis=-1)


def shade(stops: Sequence[Color], share: float) -> Color:
    """One colour of `ramp`."""
    red, green, blue = (round(255 * channel) for channel in ramp(stops, share))
    return red, green, blue
