from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns.geometry.headings import wrap, yaw_rotation
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.localization import Localizer, Lookout, camera_mount
from splatnav_ns.localization.lookout import HEADINGS
from tests.localization.rooms import CAMERA, photo_of

MOUNT = camera_mount((0, 0, 0), (0, 0, 0))
ROUTE = np.array([(1.2, 2.0, 1.2), (2.6, 2.0, 1.2)])


@pytest.fixture(scope="module")
def one_wall(room):
    """Only the wall on the route's left has texture."""
    return Localizer(replace(room, sh=room.sh * (room.means[:, 1] > 3.99)[:, None, None]), CAMERA)


def test_turning_as_advised_saves_the_frames_that_face_bare_walls(one_wall):
    lookout = Lookout(one_wall, MOUNT)
    lookout.survey(ROUTE)

    def localizes(position, yaw):
        pose = make_transform(yaw_rotation(yaw), position) @ MOUNT
        return one_wall.localize(photo_of(one_wall.renderer, pose), pose, attempts=1).ok

    for position in np.linspace(*ROUTE, 3)[1:]:
        assert not localizes(position, 0.0)
        assert localizes(position, lookout.heading(position, 0.0))
        assert 0 <= lookout.heading(position, 0.0, within=0.7) <= 0.7 + 1e-9


def test_a_good_view_or_an_unsurveyed_place_keeps_its_heading(localizer, one_wall):
    lookout = Lookout(localizer, MOUNT)
    lookout.survey(ROUTE[:1])
    assert lookout.heading(ROUTE[0], 0.3) == pytest.approx(0.3)
    assert Lookout(one_wall, MOUNT).heading(ROUTE[0], 0.3) == 0.3


def test_a_stretch_is_blind_only_if_no_allowed_heading_sees(one_wall):
    lookout = Lookout(one_wall, MOUNT)
    assert lookout.blind_stretches(ROUTE) == []
    (stretch,) = lookout.blind_stretches(ROUTE, within=0.0)
    assert stretch.length > 1
    np.testing.assert_allclose(stretch.end, ROUTE[1])


def test_with_photos_it_faces_where_they_looked(by_photos):
    lookout = Lookout(by_photos, MOUNT)
    lookout.survey(ROUTE[:1])
    assert abs(wrap(lookout.heading(ROUTE[0], np.pi) - np.radians(20))) < np.radians(75)


@pytest.mark.parametrize(("aside", "degrees"), [(1.0, 45), (0.5, 165)])
def test_it_faces_backwards_only_where_it_would_be_blind(one_wall, monkeypatch, aside, degrees):
    lookout, scores = Lookout(one_wall, MOUNT), np.zeros(len(HEADINGS))
    scores[np.isclose(HEADINGS, np.radians(45))], scores[-1] = aside + 0.01, 1.5
    monkeypatch.setattr(lookout, "scores", lambda _: scores)
    lookout.survey(ROUTE[:1])
    assert np.degrees(lookout.heading(ROUTE[0], 0.0)) == pytest.approx(degrees)
