"""What a flight's depth sensor has shown, for its summary and its picture."""

from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.mission.avoidance import Avoidance
from splatnav_ns.geometry.boxes import box_around
from splatnav_ns.maps.frame import MapFrame
from splatnav_ns.sensing.cells import centres_of, keys_of
from splatnav_ns.sensing.surroundings import Surroundings

FOOTPRINT_CELL = 0.07  # m
_MOST_SQUARES = 100_000


class Footprints:
    """The squares of floor over which live obstacles have been."""

    def __init__(self) -> None:
        self._keys = {"standing": np.empty(0, np.int64), "passed": np.empty(0, np.int64)}

    def add(self, around: Surroundings) -> None:
        keys = keys_of(around.centres * (1, 1, 0), FOOTPRINT_CELL)
        self._keys["standing"] = np.unique(keys[~around.moving])
        if len(self._keys["passed"]) < _MOST_SQUARES:
            self._keys["passed"] = np.union1d(self._keys["passed"], keys)

    @property
    def standing(self) -> Array:
        """Shape (N, 2): where something still was at the end."""
        return centres_of(self._keys["standing"], FOOTPRINT_CELL)[:, :2]

    @property
    def passed(self) -> Array:
        """Shape (N, 2): where something moved, or was and has gone."""
        return centres_of(np.setdiff1d(self._keys["passed"], self._keys["standing"]), FOOTPRINT_CELL)[:, :2]


def depth_figures(avoidance: Avoidance, frame: MapFrame) -> dict[str, Any]:
    """For `summary.json`. The boxes are in the user's frame."""
    intake, reactions = avoidance.intake, avoidance.reactions
    differences = [
        (each.kind, box_around(each.box, frame.T_user_map)) for each in intake.differences.found(intake.live.memory)
    ]
    return {
        "frames": intake.frames,
        "reactions": [round(seconds, 3) for seconds in reactions],
        "differences": [{"kind": kind, "low": box[0].round(2), "high": box[1].round(2)} for kind, box in differences],
    }
