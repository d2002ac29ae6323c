import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.localization import load_calibration, open_frames
from splatnav_ns.localization.sources import open_depth_frames
from tests.ros.network import confined

CARD = np.full((48, 64, 3), (90, 200, 30), np.uint8)


def first_frame(peer, frames, topic, *messages):
    """While the `messages` are sent over and over."""
    with ThreadPoolExecutor(1) as pool:
        taken = pool.submit(lambda: next(iter(frames)))
        try:
            peer.until(taken.done, "a frame", meanwhile=lambda: [peer.send(topic, each) for each in messages])
        finally:
            frames.close()
        return taken.result()


@confined
def test_frames_and_calibrations_come_from_topics():
    from tests.ros.peer import LATCHED, Peer, camera_info, compressed, image

    with Peer() as peer:
        for name, topic, message in [
            ("ros:/a/image", "/a/image", image(CARD[..., ::-1].copy(), "bgr8", 12.5)),
            ("ros:b/image", "/b/image/compressed", compressed(CARD, 12.5)),
            ("ros2://c/image", "/c/image", compressed(CARD, 12.5)),
        ]:
            frame = first_frame(peer, open_frames(name), topic, message)
            assert frame.stamp == 12.5
            np.testing.assert_allclose(frame.image, CARD, atol=3)

        depth = image(np.array([[1500, 0]], np.uint16), "16UC1")
        frame = first_frame(peer, open_depth_frames("ros:/depth"), "/depth", depth)
        np.testing.assert_allclose(frame.image, [[1.5, np.nan]], rtol=1e-6)

        raw, rectified = PinholeCamera(64, 48, 50, 51, 31, 25), PinholeCamera(64, 48, 45, 45, 32, 24)
        info = camera_info(raw, (0.1, 0, 0, 0, 0), rectified)
        peer.node.create_publisher(type(info), "/a/camera_info", LATCHED).publish(info)
        calibration = load_calibration("ros:/a/image_raw/compressed")
        assert (calibration.sensor, calibration.distortion[0]) == (raw, 0.1)
        assert load_calibration("ros:/a/image_rect").camera == rectified


def test_a_bad_name_is_refused():
    with pytest.raises(InputError, match="does not name a topic"):
        open_frames("ros:/my camera")


def test_without_ros_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy.node", None)
    with pytest.raises(SplatNavError, match=r"requirements/ros\.txt"):
        open_frames("ros:/image")
