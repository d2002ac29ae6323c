import struct
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cv2
import numpy as np
import pytest
from PIL import Image

from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.localization import open_frames
from splatnav_ns.localization.sources import capture
from tests.localization.recordings import Recording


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


@pytest.mark.parametrize("suffix", ["jpg", "mp4"])
@pytest.mark.parametrize(
    ("quarters", "size", "applied"), [(1, (48, 64), 1), (1, (640, 480), 0), (2, (64, 48), 0), (2, None, 2)]
)
def test_a_recorded_turn_is_applied_only_to_fit_the_calibration(tmp_path, suffix, quarters, size, applied):
    path, stored = tmp_path / f"turned.{suffix}", np.zeros((48, 64, 3), np.uint8)
    stored[:16, :32] = 200
    if suffix == "jpg":
        exif = Image.Exif()
        exif[0x0112] = {1: 6, 2: 3}[quarters]
        Image.fromarray(stored).save(path, exif=exif)
    else:
        writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), 10, (64, 48))
        writer.write(stored)
        writer.release()
        data, (cos, sin) = bytearray(path.read_bytes()), {1: (0, 2**16), 2: (-(2**16), 0)}[quarters]
        struct.pack_into(">5i", data, data.index(b"tkhd") + 44, cos, sin, 0, -sin, cos)
        path.write_bytes(data)
    np.testing.assert_allclose(read_all(path, size=size)[0][0].image, np.rot90(stored, -applied), atol=12)


def test_a_dark_frame_of_a_12_bit_camera_stays_dark(tmp_path):
    for index, level in enumerate((4095, 160)):
        Image.fromarray(np.full((4, 6), level, np.uint16)).save(tmp_path / f"{index}.png")
    assert [frame.image.max() for frame in read_all(tmp_path)[0]] == [255, 10]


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
    bag = Recording(kind)
    padded_bgr = np.pad(card(10)[..., ::-1].reshape(48, -1), ((0, 0), (0, 8))).ravel()
    mosaic = np.tile(np.array([[90, 200], [200, 30]], np.uint8), (24, 32))
    deep_mosaic = cv2.imencode(".png", mosaic.astype(np.uint16) * 16)[1].ravel()
    raw = [
        bag.message("Image", 1, 48, 64, "bgr8", 0, 200, padded_bgr),
        bag.message("Image", 2, 48, 64, "rgb8", 0, 192, padded_bgr[:99]),
        bag.message("Image", 3, 48, 64, "bayer_rggb8", 0, 64, mosaic.ravel()),
    ]
    compressed = [
        bag.message("CompressedImage", 4, "jpeg", np.frombuffer(jpeg(card(70)), np.uint8)),
        bag.message("CompressedImage", 5, "bayer_rggb16; png compressed ", deep_mosaic),
    ]
    path = bag.write(tmp_path, {"/raw": raw, "/compressed": compressed})

    frames, skipped = read_all(path, topic="raw")
    assert ([frame.stamp for frame in frames], skipped) == ([1.5, 3.5], [2.5])
    assert_cards(frames + read_all(path, topic="/compressed")[0], (10, 90, 70, 90))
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

    monkeypatch.setattr(capture, "open_capture", lambda *_: Device())
    camera = open_frames("0", size=(64, 48))
    assert Device.drained.wait(120)
    frames = iter(camera)
    assert next(frames).image[0, 0, 0] == 50
    assert Device.settings == {cv2.CAP_PROP_FRAME_WIDTH: 64, cv2.CAP_PROP_FRAME_HEIGHT: 48}
    camera.close()
    assert list(frames) == []
