"""The things that a detector found in a map."""

from dataclasses import dataclass, replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import transform_points


@dataclass(frozen=True, eq=False, repr=False)
class MapObject:
    """One thing. It is kept as points and not as a box, so that its box stays tight when the map is turned."""

    name: str
    """The detector's class, such as "chair"."""
    number: int
    """From 1 among the things of that name, the surest first."""
    confidence: float
    """From 0 to 1: how sure the detector was, and how many of the views that show the thing agreed."""
    views: int
    """How many views it was detected in."""
    points: Array
    """(S, 3) the centres of some of its Gaussians."""
    thumbnail: bytes = b""
    """Its best view, as a JPEG file."""

    def __repr__(self) -> str:
        return f"MapObject({self.label!r} at {self.position.round(2).tolist()}, confidence {self.confidence:.2f})"

    @property
    def label(self) -> str:
        """A text that finds this thing and no other: "chair 3"."""
        return f"{self.name} {self.number}"

    @property
    def box(self) -> Array:
        """(2, 3) its lowest and highest corner along the map's axes."""
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    @property
    def position(self) -> Array:
        """(3,) the centre of its box."""
        return self.box.mean(axis=0)


@dataclass(frozen=True, eq=False)
class MapObjects:
    """All that one detector found."""

    items: tuple[MapObject, ...]
    detector: str
    """The model's name or folder."""
    classes: tuple[str, ...]
    """Every name that it can give. One that no item has was looked for and not found."""
    text_model: str
    """The sentence encoder that matches other words to those names."""

    def transformed(self, T_new_map: Array) -> "MapObjects":
        """The same things, moved, turned and uniformly scaled."""
        moved = (replace(item, points=transform_points(T_new_map, item.points)) for item in self.items)
        return replace(self, items=tuple(moved))
