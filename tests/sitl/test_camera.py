"""Splat-Loc itself flies the firmware, indoors and with no GPS."""

import math

import numpy as np
import pytest

from splatnav_ns.flight.report.log import positions

ON_TALL_LEGS = (1.5, 2.0, 0.2)


def fly_tour(field, output, **settings):
    with field.flight(field.site.tour, scheme="splat-loc", finish="land", output=output, **settings) as flight:
        result = flight.run()
    assert result.status == "arrived", result.message
    truth, flying = field.simulator.truth(), result.track["state"] == "flying"
    path = positions(truth)
    true = np.column_stack([np.interp(result.track["t"], truth["t"], column) for column in path.T])
    errors = np.linalg.norm(positions(result.track) - true, axis=1)[flying]
    misses = [np.linalg.norm(path - goal, axis=1).min() for goal in field.site.tour]
    print(f"Pose error {errors.mean():.3f} m, at most {errors.max():.3f} m. Goals missed by {np.round(misses, 3)} m.")
    print(f"Least clearance {field.site.least_clearance(truth):.3f} m. Fixes: {result.summary['fixes']}.")
    assert field.site.least_clearance(truth) > 0
    assert errors.max() < 0.2
    assert max(misses) < 0.15
    assert math.dist(path[-1], (*field.site.tour[-1][:2], 0.06)) < 0.3


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_the_camera_corrects_drifting_odometry(boot, autopilot, tmp_path):
    fly_tour(boot(autopilot, stock=False, positioning="odometry", drift=0.03, realistic=True), tmp_path / "flight")


def test_px4_flies_on_the_cameras_poses_alone(boot, tmp_path):
    field = boot("px4", stock=False, positioning="vision", start=ON_TALL_LEGS, realistic=True, camera_rate=10.0)
    assert not field.station.has_position
    fly_tour(field, tmp_path / "flight", feed_estimator=True)
