"""Videos and photos as phones write them."""

import shutil

import cv2
import numpy as np
import pytest
from PIL import ExifTags, Image

from splatnav_ns.capture.errors import FilmingError
from splatnav_ns.capture.footage.photos import read_photo
from splatnav_ns.capture.footage.reading import read_clip
from splatnav_ns.capture.footage.screening import screen_sources
from splatnav_ns.capture.footage.selection import choose_frames
from splatnav_ns.capture.footage.sources import find_sources
from splatnav_ns.capture.footage.video import Video
from splatnav_ns.capture.workspace import Workspace
from splatnav_ns.errors import InputError
from tests.capture.filming import write_video

QUARTERS = np.uint8([[(200, 40, 40), (40, 200, 40)], [(40, 40, 200), (200, 200, 200)]]).repeat(48, 0).repeat(64, 1)
WALL = cv2.resize(np.random.default_rng(0).integers(256, size=(30, 200, 3), dtype=np.uint8), None, fx=8, fy=8)


def pan(shifts):
    return [np.ascontiguousarray(WALL[:, shift : shift + 320]) for shift in shifts]


def middles(rgb):
    return rgb[rgb.shape[0] // 4 :: rgb.shape[0] // 2, rgb.shape[1] // 4 :: rgb.shape[1] // 2].astype(int)


@pytest.mark.parametrize(
    ("codec", "pixels", "rotation"),
    [
        ("libx264", "yuv420p", 0),
        ("libx264", "yuv420p", -90),
        ("libx265", "yuv420p", 180),
        ("libx265", "yuv420p10le", 90),
    ],
)
def test_frames_come_upright_and_in_their_colours(tmp_path, codec, pixels, rotation):
    path = write_video(tmp_path / "a.mov", [QUARTERS] * 3, codec=codec, pixels=pixels, rotation=rotation)
    frames = list(Video(path).frames())
    assert len(frames) == 3
    np.testing.assert_allclose(middles(frames[0].rgb(1280)), middles(np.rot90(QUARTERS, rotation // 90)), atol=6)
    # OpenCV's player agrees on which way is up.
    np.testing.assert_allclose(
        middles(cv2.VideoCapture(str(path)).read()[1][..., ::-1]), middles(frames[0].rgb(1280)), atol=8
    )


def test_paper_in_an_hdr_video_is_white(tmp_path):
    paper = np.full((96, 128, 3), round(0.75 * 255), np.uint8)  # BT.2408's reference white in HLG.
    path = write_video(tmp_path / "a.mov", [paper] * 5, codec="libx265", pixels="yuv420p10le", color_trc=18)
    assert 235 < next(Video(path).frames()).rgb(1280).mean() < 255


def test_frames_keep_their_times_at_a_changing_rate(tmp_path):
    times = [0, 0.033, 0.1, 0.4, 0.433]
    video = Video(write_video(tmp_path / "a.mp4", pan(range(5)), times=times))
    np.testing.assert_allclose([frame.time for frame in video.frames()], times, atol=1e-3)


def test_shots_follow_the_motion_and_not_the_clock(tmp_path):
    video = Video(write_video(tmp_path / "a.mp4", pan([0] * 60 + list(range(0, 600, 10)))))
    times = np.array([choice.frame.time for choice in choose_frames(video.frames())])
    assert (times < 2).sum() <= 2
    assert (times >= 2).sum() >= 6


def test_sharp_frames_are_chosen(tmp_path):
    frames = [rgb if index % 3 == 0 else cv2.blur(rgb, (7, 1)) for index, rgb in enumerate(pan(range(0, 450, 3)))]
    chosen = [
        round(30 * choice.frame.time)
        for choice in choose_frames(Video(write_video(tmp_path / "a.mp4", frames)).frames())
    ]
    assert len(chosen) > 5
    assert all(index % 3 == 0 for index in chosen[1:-1])


@pytest.mark.parametrize(
    ("frames", "cause"), [(pan(range(30)), "too short"), ([rgb // 12 for rgb in pan(range(120))], "too dark")]
)
def test_hopeless_videos_are_refused_at_once_with_advice(tmp_path, frames, cause):
    with pytest.raises(FilmingError, match=f"{cause}.*Walk slowly"):
        screen_sources(find_sources([write_video(tmp_path / "a.mp4", frames)]), extending=False)


@pytest.mark.parametrize("content", [b"", b"not a video", b"#EXTM3U\n#EXTINF:1,\nother.mp4\n"])
def test_a_file_that_is_no_video_is_named(tmp_path, content):
    (tmp_path / "a.mp4").write_bytes(content)
    with pytest.raises(InputError, match=r"a\.mp4"):
        find_sources([tmp_path / "a.mp4"])


def test_a_video_is_known_again_under_another_name(tmp_path):
    first = write_video(tmp_path / "a.mp4", pan(range(3)))
    other = write_video(tmp_path / "c.mp4", pan(range(9, 12)))
    assert len(find_sources([first, shutil.copy(first, tmp_path / "b.mp4"), other])) == 2


def test_a_photo_is_upright_and_tells_its_focal_length(tmp_path):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.FocalLengthIn35mmFilm] = 26
    Image.fromarray(QUARTERS).save(tmp_path / "converted.heic", "JPEG", exif=exif)
    rgb, _, focal = read_photo(tmp_path / "converted.heic")
    np.testing.assert_allclose(middles(rgb), middles(np.rot90(QUARTERS, -1)), atol=6)
    assert focal == pytest.approx(26 / 43.27 * 160)


def test_a_damaged_photo_is_left_out_and_named(tmp_path, capsys):
    for index, rgb in enumerate(pan([0, 50])):
        Image.fromarray(rgb).save(tmp_path / f"{index}.jpg")
    (tmp_path / "2.heic").write_bytes(b"\0\0\0\x18ftypheic" + bytes(40))
    clip = read_clip(*find_sources([tmp_path]), Workspace(tmp_path / "map"))
    assert [shot.original for shot in clip.shots] == ["0.jpg", "1.jpg"]
    assert "2.heic" in capsys.readouterr().err
