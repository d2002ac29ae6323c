"""One picture from a camera, and the report of one that could not be read."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from splatnav_ns.arrays import Array
from splatnav_ns.terminal import warn

OnSkip = Callable[[float, str], None]
"""Called with the stamp of a corrupt frame and what is wrong with it."""


@dataclass(frozen=True)
class Frame:
    """A frame as it was recorded, not yet rectified."""

    image: Array
    """(H, W, 3) RGB uint8 or, from `open_depth_frames`, (H, W) float32 metres with NaN for no measurement."""
    stamp: float
    """The index in a folder, seconds into a video, the header's stamp in ROS, or else Unix time when live."""
    received: float = field(default_factory=time.monotonic)
    """`time.monotonic()` when it reached this computer."""
    name: str = ""
    """Its file's name, if it has one."""


def warn_of_skip(stamp: float, reason: str) -> None:
    """The default `OnSkip`."""
    warn(f"Skipped frame {stamp:.15g}. {reason}")
