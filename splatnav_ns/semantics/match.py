"""What a search finds."""

from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.maps.objects import MapObject

SURFACE_POINTS = 16


@dataclass(frozen=True)
class Match:
    """One object that fits a query, in the map frame."""

    position: Array
    """(3,) its centre."""
    score: float
    """Up to 1. From CLIP, its relevancy; from the objects, the lesser of their confidence and the words' fit."""
    extent: Array
    """(3,) the sides of the box around it."""
    surface: Array
    """(S, 3) a few points spread over it, by which to judge whether it can be seen."""
    source: str = "clip"
    """What spoke for it: "objects", "clip" or "objects+clip"."""
    label: str = ""
    """The stored object's, such as "chair 3". CLIP's matches have none."""

    @classmethod
    def from_object(cls, item: MapObject, score: float) -> "Match":
        return cls(
            item.position, score, np.ptp(item.points, axis=0), item.points[:SURFACE_POINTS], "objects", item.label
        )

    @property
    def box(self) -> Array:
        """(2, 3) the lowest and highest corner."""
        return self.position + np.outer((-0.5, 0.5), self.extent)
