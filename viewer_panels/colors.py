"""The colours of everything that is drawn, as RGB from 0 to 255."""

from collections.abc import Sequence

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike

Color = tuple[int, int, int]

BACKGROUND = (0.08, 0.09, 0.11)
"""From 0 to 1, as the renderer takes it."""

START: Color = (64, 192, 87)
GOAL: Color = (240, 62, 62)
SEED: Color = (255, 255, 255)
CORRIDOR: Color = (77, 171, 247)
BOUNDS: Color = (255, 212, 59)
BLOCKED: Color = (250, 82, 82)
VEHICLE: Color = (255, 146, 43)
ROUTE: Color = (59, 201, 219)
CAMERA: Color = (218, 119, 242)
INLIER: Color = (105, 255, 124)

SPEED: Sequence[Color] = ((34, 60, 220), (170, 40, 200), (255, 70, 70), (255, 220, 40))
HEIGHT: Sequence[Color] = ((90, 110, 220), (70, 200, 200), (170, 225, 110), (255, 225, 120))
RELEVANCY: Sequence[Color] = ((200, 30, 140), (255, 90, 30), (255, 230, 60))


def ramp(stops: Sequence[Color], shares: ArrayLike) -> Array:
    """RGB from 0 to 1, shape (..., 3), at `shares` from 0 to 1 of the way through `stops`."""
    places = np.linspace(0, 1, len(stops))
    return np.stack([np.interp(np.asarray(shares), places, channel) for channel in np.transpose(stops) / 255], axis=-1)
