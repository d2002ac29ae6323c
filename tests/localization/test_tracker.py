import threading

import numpy as np
import pytest

from splatnav_ns.localization import Localization, Localizer, Tracker, result
from splatnav_ns.rendering import Renderer
from tests.localization.rooms import CAMERA, assert_near, photo_of, pose_at, repainted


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


def test_follows_the_photos_without_rendering_or_searching(by_photos, world, monkeypatch):
    tracker = Tracker(by_photos)
    tracker.track(photo_of(world, along(0.5)))
    monkeypatch.setattr(by_photos, "localize_photo", lambda *_, **__: pytest.fail("tracking was lost"))
    monkeypatch.setattr(by_photos.renderer, "render", lambda *_, **__: pytest.fail("the map was rendered"))
    for seconds in 0.5 + np.arange(1, 12) / 30:
        assert_near(tracker.track(photo_of(world, along(seconds))), along(seconds), metres=0.02, degrees=0.4)


def test_keeps_its_bearings_through_a_turn_in_which_nothing_can_be_verified(room, by_photos, world, monkeypatch):
    elsewhere = Renderer(repainted(room, np.zeros(len(room), bool)))
    poses = [pose_at((1.5, 1.8, 1.2), 4 * frame) for frame in range(12)]
    tracker = Tracker(by_photos)
    assert tracker.track(photo_of(world, poses[0])).ok
    monkeypatch.setattr(by_photos, "localize_photo", lambda *_, **__: Localization(result.NO_MATCH))
    for pose in [poses[0], *poses, poses[-1]]:
        assert not tracker.track(photo_of(elsewhere, pose)).ok
    assert_near(tracker.track(photo_of(world, poses[-1])), poses[-1], metres=0.02, degrees=0.4)


def test_a_lost_video_is_searched_now_and_then_and_unrelated_photos_always(room, world, monkeypatch):
    localizer, searches = Localizer(room, CAMERA), []
    monkeypatch.setattr(
        localizer, "localize_photo", lambda *_, **__: searches.append(1) or Localization(result.NO_MATCH)
    )
    tracker = Tracker(localizer)
    for frame in range(20):
        assert tracker.track(photo_of(world, along(frame / 30))).status == result.NO_MATCH
    assert len(searches) == 2
    for degrees in (130, 220, 310):
        tracker.track(photo_of(world, pose_at((2, 2, 1.2), degrees)))
    assert len(searches) == 5


def test_live_frames_never_wait_for_a_search_and_then_catch_up_with_it(by_photos, world, monkeypatch):
    go, search = threading.Event(), by_photos.localize_photo
    monkeypatch.setattr(by_photos, "localize_photo", lambda *a, **k: go.wait(120) and search(*a, **k))
    tracker = Tracker(by_photos, live=True)
    poses = [pose_at((1.5, 1.8, 1.2), 4 * frame) for frame in range(11)]
    for pose in poses[:-1]:
        assert tracker.track(photo_of(world, pose)).status == result.SEARCHING
    go.set()
    tracker._searches._running[1].result(120)
    assert_near(tracker.track(photo_of(world, poses[-1])), poses[-1], metres=0.02, degrees=0.4)
