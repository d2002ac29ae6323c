"""The points in a PointCloud2."""

from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError

_FLOATS = {7: "f4", 8: "f8"}


def read_points(message: Any) -> Array:
    """Shape (N, 3), in the frame of its header. Some may be NaN."""
    fields = {field.name: field for field in message.fields if field.datatype in _FLOATS}
    if not fields.keys() >= set("xyz"):
        raise InputError("it has no fields x, y and z of floats. Send a cloud that has.")
    if not message.height * message.width:
        return np.empty((0, 3))
    order = ">" if message.is_bigendian else "<"
    shape, strides = (message.height, message.width), (message.row_step, message.point_step)
    try:
        columns: list[Array] = [
            np.ndarray(shape, order + _FLOATS[fields[axis].datatype], message.data, fields[axis].offset, strides)
            for axis in "xyz"
        ]
    except (TypeError, ValueError) as error:
        raise InputError("it has fewer bytes than its size says. Check the sensor's driver.") from error
    return np.stack(columns, axis=-1, dtype=np.float64).reshape(-1, 3)
