"""A scale that was measured, and how well."""

from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array

_WORST_ERROR = 0.02
_FEWEST = 3


@dataclass(frozen=True)
class Measurement:
    metres: float
    """In one unit of the poses."""
    count: int
    """The sightings that it rests on."""
    spread: float
    """The standard deviation of their own scales, as a share."""
    error: float
    """The standard error of `metres`, as a share."""

    @classmethod
    def of(cls, scales: Array, weights: Array, shared_error: float = 0.0) -> "Measurement":
        """From each sighting's own scale. Wild ones are left out. `shared_error` is what no averaging removes."""
        offsets = np.log(scales / np.median(scales))
        kept = np.abs(offsets) <= max(4.5 * np.median(np.abs(offsets)), 0.01)
        mean = np.average(offsets[kept], weights=weights[kept])
        spread = float(np.sqrt(np.average((offsets[kept] - mean) ** 2, weights=weights[kept])))
        error = float(np.hypot(spread / np.sqrt(max(kept.sum() - 1, 1)), shared_error))
        return cls(float(np.median(scales) * np.exp(mean)), int(kept.sum()), spread, error)

    @property
    def is_sure(self) -> bool:
        """Whether a vehicle may fly on it."""
        return self.count >= _FEWEST and self.error <= _WORST_ERROR

    @property
    def rounded_to_one(self) -> float:
        """`metres`, or 1 if that is within its error: poses that are in metres already are the better measure."""
        return 1.0 if abs(self.metres - 1) < 3 * self.error else self.metres

    def describe(self, sightings: str) -> str:
        return f"{self.count} {sightings} agree within {self.spread:.1%}, which fixes the scale to {self.error:.1%}"
