"""Which way a sensor looks, as its own rays tell."""

import math
from dataclasses import dataclass

import numpy as np

from splatnav_ns.geometry.headings import wrap
from splatnav_ns.sensing.scan import Scan

_ALL_ROUND = 0.3
"""Rays whose mean bearing is shorter than this favour no side."""
_EDGE, _LEAST_LEEWAY = math.radians(25), math.radians(5)


@dataclass(frozen=True)
class Gaze:
    """In radians. The defaults are those of a sensor that it is no use turning."""

    offset: float = 0.0
    """From the nose to the middle of its view, anticlockwise."""
    leeway: float = math.pi
    """How far to the side of that the vehicle's way may lie, with all its width in view."""
    dip: float = 0.0
    """How steeply it looks down at most."""

    @classmethod
    def of(cls, scan: Scan, yaw: float) -> "Gaze":
        """From a scan that the body took at the heading `yaw`."""
        x, y, z = scan.directions.T
        bearings, dip = np.exp(1j * np.arctan2(y, x)), math.asin(min(-z.min(), 1.0))
        if abs(middle := bearings.mean()) < _ALL_ROUND:
            return cls(dip=dip)
        half_width = float(np.quantile(np.abs(np.angle(bearings / middle)), 0.95))
        return cls(wrap(float(np.angle(middle)) - yaw), max(half_width - _EDGE, _LEAST_LEEWAY), dip)

    def heading_to_see(self, bearing: float, wanted: float) -> float:
        """The heading nearest to `wanted` at which it has `bearing` well in view."""
        error = wrap(wanted + self.offset - bearing)
        return wanted - error + min(max(error, -self.leeway), self.leeway)

    def sees(self, bearing: float, yaw: float) -> bool:
        return abs(wrap(yaw + self.offset - bearing)) <= self.leeway + _EDGE / 2
