"""Bags written by the rosbags library."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore


class Recording:
    """Makes messages, and writes them as a bag of this `kind`: ros1, SQLITE3 or MCAP."""

    def __init__(self, kind):
        self._kind = kind
        self._store = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.ROS2_HUMBLE)

    def message(self, name, second, *fields):
        """One of sensor_msgs, stamped half a second after `second`."""
        types = self._store.types
        stamp = types["builtin_interfaces/msg/Time"](second, 500_000_000)
        header = types["std_msgs/msg/Header"](*([0] if self._kind == "ros1" else []), stamp, "camera")
        return types[f"sensor_msgs/msg/{name}"](header, *fields)

    def camera_info(self, width, height, K, D, P=(0,) * 12):
        matrices = (np.array(each, float).ravel() for each in (D, K, np.eye(3), P))
        roi = self._store.types["sensor_msgs/msg/RegionOfInterest"](0, 0, 0, 0, False)
        return self.message("CameraInfo", 0, height, width, "plumb_bob", *matrices, 0, 0, roi)

    def write(self, folder, topics):
        path = folder / ("flight.bag" if self._kind == "ros1" else "flight")
        if self._kind == "ros1":
            writer, serialize = rosbag1.Writer(path), self._store.serialize_ros1
        else:
            writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[self._kind])
            serialize = self._store.serialize_cdr
        with writer:
            for topic, sent in topics.items():
                connection = writer.add_connection(topic, sent[0].__msgtype__, typestore=self._store)
                for order, message in enumerate(sent):
                    writer.write(connection, (10 + order) * 10**9, serialize(message, message.__msgtype__))
        return path
