import threading
import time
from contextlib import closing

import cv2
import numpy as np
import pytest

from splatnav_ns import InputError, PinholeCamera
from splatnav_ns.cli.fly.depth import DepthOptions
from splatnav_ns.flight.estimation.depth_source import DepthSource
from splatnav_ns.localization import Calibration, camera_mount
from splatnav_ns.sensing import DepthFeed
from splatnav_ns.simulation.frame_server import FrameServer
from tests.localization.recordings import Recording

CALIBRATION = Calibration(PinholeCamera.from_fov(32, 16, 80.0))
MILLIMETRES = (1000 + 7 * np.arange(16 * 32).reshape(16, 32)).astype(np.uint16)


def wait_for(condition, meanwhile=lambda: None):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        meanwhile()
        time.sleep(0.01)


@pytest.mark.parametrize(("kind", "depth"), [(".png", MILLIMETRES), (".tiff", MILLIMETRES / np.float32(1000))])
def test_a_stream_keeps_its_values_and_its_stamps(kind, depth):
    server, encoded = FrameServer(0), cv2.imencode(kind, depth)[1].tobytes()
    with closing(DepthFeed(DepthSource(server.url, CALIBRATION))) as feed:
        wait_for(lambda: feed.newest, lambda: server.publish(12.5, encoded))
    np.testing.assert_array_equal(feed.newest.measurement.depth, depth, strict=True)
    assert feed.newest.measurement.time == 12.5
    assert "depth" not in [thread.name for thread in threading.enumerate()]


def test_a_picture_of_the_depth_ends_the_feed_with_the_reason():
    server, encoded = FrameServer(0), cv2.imencode(".jpg", np.zeros((16, 32, 3), np.uint8))[1].tobytes()
    with closing(DepthFeed(DepthSource(server.url, CALIBRATION))) as feed:
        wait_for(lambda: feed.error, lambda: server.publish(0.0, encoded))
    assert "not a picture of the depth" in feed.error and feed.newest is None


def test_sixteen_bits_come_through_ffmpeg(tmp_path):
    options = [cv2.VIDEOWRITER_PROP_DEPTH, cv2.CV_16U, cv2.VIDEOWRITER_PROP_IS_COLOR, 0]
    path, codec = tmp_path / "depth.mkv", cv2.VideoWriter.fourcc(*"FFV1")
    writer = cv2.VideoWriter(str(path), cv2.CAP_FFMPEG, codec, 10.0, (32, 16), options)
    for _ in range(3):
        writer.write(MILLIMETRES)
    writer.release()
    with closing(DepthFeed(DepthSource(path.as_uri(), CALIBRATION))) as feed:
        wait_for(lambda: feed.newest or feed.error)
    assert feed.error is None
    np.testing.assert_array_equal(feed.newest.measurement.depth, MILLIMETRES, strict=True)


@pytest.fixture
def bag(tmp_path):
    recording = Recording("MCAP")
    image = recording.message("Image", 7, 16, 32, "16UC1", 0, 64, MILLIMETRES.view(np.uint8).ravel())
    info = recording.camera_info(32, 16, [20, 0, 15.5, 0, 20, 7.5, 0, 0, 1], np.zeros(5))
    return str(recording.write(tmp_path, {"/depth/image_raw": [image], "/depth/camera_info": [info]}))


def test_a_bag_brings_its_calibration_and_says_when_it_has_ended(bag):
    options = DepthOptions(depth_frames=bag, depth_mount=(0.1, 0, 0, 0, 20, 0), depth_range=3.0)
    with closing(options.open_depth()) as feed:
        wait_for(lambda: feed.error)
    image = feed.newest.measurement
    assert "ended" in feed.error and (image.time, image.max_range, image.calibration.camera.fx) == (None, 3.0, 20)
    np.testing.assert_allclose(image.depth, MILLIMETRES / 1000, rtol=1e-6)
    np.testing.assert_allclose(image.calibration.T_body_camera, camera_mount((0.1, 0, 0), (0, 20, 0)))


def test_no_real_vehicle_flies_on_a_recording(bag):
    DepthOptions(depth_frames=bag).check_depth(rehearsal=True)
    with pytest.raises(InputError, match="is a recording"):
        DepthOptions(depth_frames=bag).check_depth(rehearsal=False)


def test_a_source_that_cannot_be_used_is_refused(bag, tmp_path):
    with pytest.raises(InputError, match="There is no depth at"):
        DepthSource(str(tmp_path / "nothing"), CALIBRATION)
    with pytest.raises(InputError, match="Leave out --depth-unit"):
        DepthSource(bag, CALIBRATION, unit=0.001)
    with pytest.raises(InputError, match="noise"):
        DepthSource(bag, CALIBRATION, noise=-1.0)
