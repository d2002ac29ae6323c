"""Judging, refining and joining models, on a walk down a corridor of points whose truth is known."""

from dataclasses import replace
from itertools import combinations

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from splatnav_ns import look_at
from splatnav_ns.capture.errors import FilmingError
from splatnav_ns.capture.footage.clip import Clip, Shot
from splatnav_ns.capture.poses.adjustment import adjust
from splatnav_ns.capture.poses.joining import join_to_map
from splatnav_ns.capture.poses.losses import describe_losses
from splatnav_ns.capture.poses.matching import Link
from splatnav_ns.capture.poses.model import Model
from splatnav_ns.capture.poses.parallax import require_parallax, require_travel
from splatnav_ns.capture.poses.soundness import judge
from splatnav_ns.capture.record import Record
from splatnav_ns.errors import SplatNavError
from splatnav_ns.geometry.transforms import invert, make_transform, transform_points
from tests.capture.judging import fit_eyes

COUNT = 40
ALONG = np.array(
    [look_at((x, 0.2 * np.sin(3 * x), 0), (x + np.sin(x), 3, 0.3 * np.cos(2 * x))) for x in 0.15 * np.arange(COUNT)]
)
SHOTS = tuple(Shot(f"{index}.jpg", (640, 480), "", 200, time=index / 4) for index in range(COUNT))
CLIPS = [Clip("walk.mp4", SHOTS, COUNT / 4)]


def photographed(poses):
    """The true model, its links, and each shot's pixels, which OpenCV projects."""
    rng = np.random.default_rng(0)
    points, pixels, seen = rng.uniform((-3, 2, -1), (9, 5, 1), (700, 3)), [], []
    for pose in poses:
        local, matrix = transform_points(invert(pose), points), np.array([[500, 0, 320], [0, 500, 240], [0, 0, 1.0]])
        spots = cv2.projectPoints(local, np.zeros(3), np.zeros(3), matrix, np.array([0.05, 0, 0, 0]))[0][:, 0]
        pixels.append(spots + rng.normal(0, 0.2, spots.shape))
        seen.append((local[:, 2] > 0) & (np.abs(spots - (320, 240)) < (320, 240)).all(axis=1))
    links = [
        Link(a, b, np.column_stack([shared, shared]), np.eye(3), b - a < 4)
        for a, b in combinations(range(len(poses)), 2)
        if len(shared := np.flatnonzero(seen[a] & seen[b])) > 20 and (b - a < 4 or a + b == len(poses) - 1)
    ]
    by, what = np.nonzero(seen)
    lens, rows = np.array([[640, 480, 500, 320, 240, 0.05, 0]]), np.arange(len(poses))
    model = Model(rows, poses, 0 * rows, lens, points, by, what, np.array(pixels)[by, what])
    return model.with_sightings(by >= 0), links, pixels


def with_moved(model, rows, motions):
    poses = model.poses.copy()
    poses[rows] = motions @ poses[rows]
    return replace(model, poses=poses)


def turn(*rotvec, shift=(0, 0, 0)):
    return make_transform(Rotation.from_rotvec(rotvec).as_matrix(), shift)


def test_a_true_model_is_kept_whole():
    model, links, pixels = photographed(ALONG)
    verdict = judge(model, CLIPS, links, pixels, np.ones(COUNT))
    assert (len(verdict.model.shots), verdict.open_loops) == (COUNT, [])


def test_a_stray_shot_is_dropped():
    model, links, pixels = photographed(ALONG)
    verdict = judge(with_moved(model, 17, turn(0.2, 0, 0)), CLIPS, links, pixels, np.ones(COUNT))
    assert set(range(COUNT)) - set(verdict.model.shots) == {17}


@pytest.mark.parametrize("fold", [turn(0.3, 0, 0), turn(0, 0, 0, shift=(8, 0, 0))])
def test_a_torn_model_is_cut_to_its_worthier_piece(fold):
    model, links, pixels = photographed(ALONG)
    torn = with_moved(model, np.s_[28:], fold)
    assert 26 <= judge(torn, CLIPS, links, pixels, np.ones(COUNT)).model.shots.max() < 28
    assert judge(torn, CLIPS, links, pixels, np.where(np.arange(COUNT) > 35, COUNT, 1)).model.shots.min() >= 28


def test_a_walk_that_does_not_meet_itself_is_bent():
    model, links, pixels = photographed(
        np.concatenate([ALONG[:20], turn(0, 0, 0, shift=(0, -0.3, 0.1)) @ ALONG[19::-1]])
    )
    assert not judge(model, CLIPS, links, pixels, np.ones(COUNT)).open_loops
    bent = with_moved(model, np.s_[:], np.array([turn(0.002 * index, 0, 0) for index in range(COUNT)]))
    assert judge(bent, CLIPS, links, pixels, np.ones(COUNT)).open_loops


def test_adjusting_finds_the_poses_and_the_lens_again():
    model, rng = photographed(ALONG)[0], np.random.default_rng(1)
    shaken = with_moved(model, np.s_[:], np.array([turn(0, 0, 0, shift=s) for s in rng.normal(0, 0.01, (COUNT, 3))]))
    adjusted = adjust(replace(shaken, lenses=model.lenses * (1, 1, 1.02, 1, 1, 0, 1)))
    assert fit_eyes(adjusted.eyes, model.eyes).rms < 0.002
    assert adjusted.lenses[0, 2] == pytest.approx(500, rel=0.005)


def test_turning_on_the_spot_is_refused_and_walking_is_not():
    model, links, pixels = photographed(ALONG)
    require_parallax(links, SHOTS, pixels)
    require_travel(model.eyes, model.ranges)
    turning = ALONG.copy()
    turning[:, :3, 3] *= 0.002
    model, links, pixels = photographed(turning)
    with pytest.raises(FilmingError, match="on the spot"):
        require_parallax(links, SHOTS, pixels)
    with pytest.raises(FilmingError, match="on the spot"):
        require_travel(model.eyes, model.ranges)


def test_lost_seconds_are_named_with_their_cause():
    shots = tuple(replace(shot, brightness=5) if 8 < index < 20 else shot for index, shot in enumerate(SHOTS))
    posed = ~np.isin(np.arange(COUNT), [*range(9, 20), 25, *range(33, COUNT)])
    dark, apart = describe_losses([Clip("walk.mp4", shots, 10.0)], posed, posed, np.full(COUNT, 900))
    assert dark == "Seconds 2 to 5 of walk.mp4 are left out: they are too dark."
    assert apart.startswith("Seconds 8 to 10 of walk.mp4 are left out: they share no view")


def test_an_extended_map_keeps_its_frame_or_is_refused():
    model, clips = photographed(ALONG)[0], [Clip("old.mp4", SHOTS[:25], 6.0), Clip("new.mp4", SHOTS[25:], 4.0)]
    before = Record(
        keys=["old"],
        shots=25,
        poses={s.name: pose.tolist() for s, pose in zip(SHOTS[:25], ALONG, strict=False)},
        losses=[],
    )
    elsewhere = model.transformed(turn(1, 2, 3, shift=(4, 5, 6)) @ np.diag([3, 3, 3, 1]))
    np.testing.assert_allclose(elsewhere.transformed(join_to_map(elsewhere, clips, before)).poses, ALONG, atol=1e-9)
    with pytest.raises(SplatNavError, match=r"new\.mp4 shares no view"):
        join_to_map(elsewhere.with_shots(model.shots < 25), clips, before)
    with pytest.raises(SplatNavError, match="would bend"):
        join_to_map(with_moved(model, np.s_[:12], turn(0, 0, 0, shift=(0, 1, 0))), clips, before)
