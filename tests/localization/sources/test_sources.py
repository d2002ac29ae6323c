import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cv2
import numpy as np
import pytest
from PIL import Image
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.localization import open_frames
from splatnav_ns.localization.sources import live


def card(number):
    """A frame whose red says which it is."""
    return np.full((48, 64, 3), (number, 200, 30), np.uint8)


def jpeg(image):
    return cv2.imencode(".jpg", image[..., ::-1])[1].tobytes()


def read_all(source, **options):
    skipped = []
    frames = list(open_frames(source, on_skip=lambda stamp, _: skipped.append(stamp), **options))
    return frames, skipped


def assert_cards(frames, numbers):
    np.testing.assert_allclose([frame.image for frame in frames], [card(number) for number in numbers], atol=6)


def test_a_folder_comes_in_natural_order_and_a_corrupt_file_keeps_its_place(tmp_path):
    for number in (1, 2, 10, 30):
        (tmp_path / f"vue é {number}.JPG").write_bytes(jpeg(card(number * 5))[: 300 if number == 2 else None])
    frames, skipped = read_all(tmp_path)
    assert ([frame.stamp for frame in frames], skipped) == ([0, 2, 3], [1])
    assert_cards(frames, (5, 50, 150))


def test_an_exif_turn_is_applied_unless_the_calibration_is_of_the_stored_pixels(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(card(0)).save(tmp_path / "turned.jpg", exif=exif)
    for width, height in ((48, 64), (64, 48)):
        assert read_all(tmp_path, size=(10 * width, 10 * height))[0][0].image.shape == (height, width, 3)


def test_a_video_is_stamped_in_seconds_and_read_past_a_corrupt_frame(tmp_path):
    path = tmp_path / "clip é.AVI"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 10, (64, 48))
    for number in range(6):
        writer.write(card(40 * number)[..., ::-1].copy())
    writer.release()
    data = bytearray(path.read_bytes())
    starts = [place for place in range(len(data)) if data[place : place + 3] == b"\xff\xd8\xff"]
    data[starts[2] : starts[3] - 12] = bytes(starts[3] - 12 - starts[2])
    path.write_bytes(data)
    frames, skipped = read_all(path)
    assert ([frame.stamp for frame in frames], skipped) == ([0, 0.1, 0.3, 0.4, 0.5], [0.2])
    assert_cards(frames, (0, 40, 120, 160, 200))


@pytest.mark.parametrize("kind", ["ros1", "SQLITE3", "MCAP"])
def test_bags_give_raw_and_compressed_images(tmp_path, kind):
    store = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.ROS2_HUMBLE)
    raw, compressed = (store.types[f"sensor_msgs/msg/{name}"] for name in ("Image", "CompressedImage"))

    def header(second):
        stamp = store.types["builtin_interfaces/msg/Time"](second, 500_000_000)
        return store.types["std_msgs/msg/Header"](*([0] if kind == "ros1" else []), stamp, "camera")

    padded_bgr = np.pad(card(10)[..., ::-1].reshape(48, -1), ((0, 0), (0, 8))).ravel()
    mosaic = np.tile(np.array([[90, 200], [200, 30]], np.uint8), (24, 32)).ravel()
    messages = {
        "/raw": [
            raw(header(1), 48, 64, "bgr8", 0, 200, padded_bgr),
            raw(header(2), 48, 64, "rgb8", 0, 192, padded_bgr[:99]),
            raw(header(3), 48, 64, "bayer_rggb8", 0, 64, mosaic),
        ],
        "/compressed": [compressed(header(4), "jpeg", np.frombuffer(jpeg(card(70)), np.uint8))],
    }
    path = tmp_path / ("flight.bag" if kind == "ros1" else "flight")
    if kind == "ros1":
        writer, serialize = rosbag1.Writer(path), store.serialize_ros1
    else:
        writer, serialize = (
            rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[kind]),
            store.serialize_cdr,
        )
    with writer:
        for topic, sent in messages.items():
            connection = writer.add_connection(topic, sent[0].__msgtype__, typestore=store)
            for order, message in enumerate(sent):
                writer.write(connection, 10**10 + order, serialize(message, message.__msgtype__))

    frames, skipped = read_all(path, topic="raw")
    assert ([frame.stamp for frame in frames], skipped) == ([1.5, 3.5], [2.5])
    assert_cards(frames + read_all(path, topic="/compressed")[0], (10, 90, 70))
    with pytest.raises(InputError, match=r"/compressed, /raw.*--topic"):
        open_frames(path)


@pytest.mark.parametrize(
    ("name", "message"), [("missing", "no frames at"), ("", "no images"), ("a.mp4", "as a video"), ("a.bag", "the bag")]
)
def test_an_unusable_source_is_refused_at_once(tmp_path, name, message):
    for junk in ("a.mp4", "a.bag"):
        (tmp_path / junk).write_bytes(b"junk")
    with pytest.raises(InputError, match=message):
        open_frames(tmp_path / name)


@pytest.fixture
def stream():
    """An MJPEG server on the loopback that shows card `number`, and hangs up when that changes."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if (number := server.number) is None:
                return self.send_error(503)
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
            self.end_headers()
            data = jpeg(card(number))
            with suppress(OSError):
                while server.number == number:
                    self.wfile.write(
                        b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n" % (len(data), data)
                    )
                    time.sleep(0.005)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.number, server.url = 20, f"http://pilot:secret@127.0.0.1:{server.server_port}/video"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.number = None
        server.shutdown()


def test_a_stream_reconnects(stream):
    frames = iter(open_frames(stream.url, patience=120))
    assert_cards([next(frames)], [20])
    stream.number = 220
    assert_cards([next(frame for frame in frames if frame.image[0, 0, 0] > 100)], [220])
    frames.close()


def test_a_dead_stream_ends_with_a_message_that_keeps_the_password(stream):
    camera = open_frames(stream.url, patience=0.5)
    stream.number = None
    with pytest.raises(SplatNavError, match="sent nothing") as silent:
        list(camera)
    with pytest.raises(InputError, match="Cannot open") as refused:
        open_frames(stream.url)
    assert "secret" not in f"{silent.value} {refused.value}"


def test_a_slow_consumer_of_a_device_gets_the_newest_frame(monkeypatch):
    class Device:
        """Gives cards 1 to 50 at once, then repeats the last."""

        count, drained, settings = 0, threading.Event(), {}
        isOpened = release = staticmethod(lambda: True)
        set = settings.__setitem__

        def read(self):
            self.count += 1
            if self.count > 50:
                self.drained.set()
                time.sleep(0.01)
            return True, card(min(self.count, 50))[..., ::-1].copy()

    monkeypatch.setattr(live, "open_capture", lambda *_: Device())
    camera = open_frames("0", size=(64, 48))
    assert Device.drained.wait(120)
    frames = iter(camera)
    assert next(frames).image[0, 0, 0] == 50
    assert Device.settings == {cv2.CAP_PROP_FRAME_WIDTH: 64, cv2.CAP_PROP_FRAME_HEIGHT: 48}
    camera.close()
    assert list(frames) == []
