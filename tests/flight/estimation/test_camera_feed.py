import threading
import time
from contextlib import closing

import cv2
import numpy as np
import pytest

from splatnav_ns import InputError, PinholeCamera
from splatnav_ns.flight.clock import VehicleClock
from splatnav_ns.flight.estimation.camera_feed import CameraFeed
from splatnav_ns.flight.estimation.stamped_stream import StampedStream
from splatnav_ns.localization import Calibration
from splatnav_ns.simulation.frame_server import FrameServer

CALIBRATION = Calibration(PinholeCamera.from_fov(64, 48, 90))
RED = np.full((48, 64, 3), (0, 0, 255), np.uint8)


@pytest.fixture
def url():
    server, stop = FrameServer(0), threading.Event()

    def publish():
        while not stop.wait(0.01):
            server.publish(12.5, cv2.imencode(".jpg", RED)[1].tobytes())

    threading.Thread(target=publish, daemon=True).start()
    yield server.url
    stop.set()


@pytest.mark.parametrize("stamped", [True, False])
def test_frames_are_timed_by_their_stamp_or_else_by_their_arrival(url, stamped, monkeypatch):
    if not stamped:  # OpenCV then reads it, as it would any other camera's stream.
        monkeypatch.setattr(StampedStream, "open", lambda *_: None)
    clock = VehicleClock()
    clock.observe(1000.0)
    with closing(CameraFeed(url, CALIBRATION, clock, latency=300.0)) as feed:
        while feed.newest is None:
            time.sleep(0.01)
        frame = feed.newest
        # Each further thread of FFmpeg's would hold back a frame.
        assert stamped or feed._source._capture.get(cv2.CAP_PROP_N_THREADS) == 1
    np.testing.assert_allclose(frame.image[24, 32], (255, 0, 0), atol=6)
    assert frame.time == 12.5 if stamped else 700.0 < frame.time < clock.now() - 300.0


def test_a_recording_is_refused(tmp_path):
    cv2.imwrite(str(tmp_path / "0.png"), RED)
    with pytest.raises(InputError, match="needs live frames"):
        CameraFeed(str(tmp_path), CALIBRATION, VehicleClock(), 0.0)
