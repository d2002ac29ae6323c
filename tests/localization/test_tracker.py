import numpy as np
import pytest

from splatnav_ns.localization import Localizer, Tracker, result
from tests.localization.rooms import CAMERA, assert_near, photo_of, pose_at


def along(seconds, degrees_per_second=30):
    return pose_at((1.0 + 0.5 * seconds, 1.5, 1.2), 20 + degrees_per_second * seconds)


def test_follows_a_video_with_few_renderings(localizer, world):
    tracker, keyframes = Tracker(localizer), []
    for frame in range(45):
        truth = along(frame / 30)
        found = tracker.track(photo_of(world, truth, seed=frame), along(0.3) if frame == 0 else None)
        assert_near(found, truth, metres=0.02, degrees=0.4)
        keyframes.append(found.rendering)
    assert 2 < len(set(map(id, keyframes))) < 10


def test_follows_sparse_frames_of_a_fast_turn_by_flow_alone(room, world, monkeypatch):
    tracker = Tracker(Localizer(room, CAMERA))
    tracker.track(photo_of(world, along(0)), along(0))
    monkeypatch.setattr(tracker.localizer, "localize_photo", lambda *_, **__: pytest.fail("tracking was lost"))
    for seconds in np.arange(1, 7) * 0.3:
        truth = along(seconds, 60)
        assert_near(tracker.track(photo_of(world, truth), along(seconds + 0.03, 60)), truth, metres=0.02, degrees=0.4)


def test_recovers_after_darkness_and_being_carried_off(localizer, world):
    tracker = Tracker(localizer)
    assert_near(tracker.track(photo_of(world, along(0))), along(0))
    assert tracker.track(np.zeros((240, 320, 3), np.uint8)).status == result.TOO_DARK
    assert_near(tracker.track(photo_of(world, along(0.1))), along(0.1))
    elsewhere = pose_at((2.8, 2.6, 1.0), 230)
    assert_near(tracker.track(photo_of(world, elsewhere)), elsewhere)


def test_a_given_guess_never_starts_a_global_search(room, world):
    tracker = Tracker(Localizer(room, CAMERA))
    assert not tracker.track(photo_of(world, pose_at((2.8, 2.6, 1.0), 230)), along(0)).ok
    assert "index" not in vars(tracker.localizer)
