"""Metres from a printed marker."""

import cv2
import numpy as np
import pytest

from splatnav_ns import PinholeCamera, look_at
from splatnav_ns.capture.scale.marker import locate_marker
from splatnav_ns.capture.scale.sheet import DICTIONARY, write_sheet
from splatnav_ns.capture.scale.sightings import find_markers
from splatnav_ns.files.images import write_image
from splatnav_ns.maps.views import TrainingView
from tests.capture.filming import Sheet

CAMERA = PinholeCamera.from_fov(1280, 720, 68)


def sightings(folder, sheet, eyes, metres_a_unit):
    found = []
    for eye in eyes:
        pose, rgb = look_at(eye, np.add(sheet.position, (0.2, 0.1, 0))), np.full((720, 1280, 3), 0.4, np.float32)
        sheet.draw(rgb, np.full((720, 1280), 9.0), CAMERA, pose)
        write_image(folder / "shot.jpg", (255 * cv2.GaussianBlur(rgb, None, 0.8)).astype(np.uint8))
        pose[:3, 3] /= metres_a_unit
        found += find_markers(TrainingView(CAMERA, pose, folder / "shot.jpg"))
    return found


def test_the_sheet_prints_at_the_size_asked_for(tmp_path):
    write_sheet(tmp_path / "sheet.png", 0.12)
    (corners,), _, _ = cv2.aruco.ArucoDetector(DICTIONARY).detectMarkers(cv2.imread(str(tmp_path / "sheet.png")))
    assert cv2.arcLength(corners, True) / 4 / 254 * 0.0254 == pytest.approx(0.12, rel=0.002)


def test_the_marker_gives_the_scale_and_a_stray_copy_does_not_spoil_it(tmp_path):
    eyes = [(x, -1.2, 1.4) for x in np.linspace(-1, 1, 8)]
    copy = sightings(tmp_path, Sheet((0.9, 0.4, 0), size=0.1), eyes[-2:], 2.5)
    marker = locate_marker(sightings(tmp_path, Sheet((0, 0, 0)), eyes, 2.5) + copy)
    assert marker.scale.is_sure
    assert 0.15 * marker.scale.metres == pytest.approx(2.5, rel=0.005)
    np.testing.assert_allclose(marker.normal, (0, 0, 1), atol=0.01)


def test_a_marker_seen_from_one_place_gives_none(tmp_path):
    found = sightings(tmp_path, Sheet((0, 0, 0)), [(0, -1.2, 1.4), (0.01, -1.2, 1.4)], 1)
    assert len(found) == 2
    assert locate_marker(found) is None
