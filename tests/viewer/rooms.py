"""A bare room of which one half was filmed."""

from dataclasses import replace

import numpy as np

from splatnav_ns.maps import SeenSpace
from tests.scenes import box_room

SEEN_BOX = np.array([(0.1, 0.1, 0.2), (2.5, 3.9, 2.4)])


def seen_box(box, cell=0.1):
    return SeenSpace.from_cells(np.ones(np.round(np.ptp(box, axis=0) / cell).astype(int)), corner=box[0], cell=cell)


def half_filmed_room():
    return replace(box_room(spacing=0.1), seen=seen_box(SEEN_BOX))
