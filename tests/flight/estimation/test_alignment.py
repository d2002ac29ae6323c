import numpy as np
import pytest

from splatnav_ns.flight.estimation.alignment import AlignmentFilter, Fix
from splatnav_ns.flight.estimation.map_check import MapCheck
from splatnav_ns.flight.estimation.odometry import Moment
from splatnav_ns.geometry.headings import upright_transform, wrap, yaw_of, yaw_rotation
from splatnav_ns.geometry.transforms import make_transform, transform_points

T_MAP_ODOM = upright_transform(np.pi - 0.002, np.array([300.0, -200.0, 4.0]), np.zeros(3))


def fixes(count=100, noise=0.015, drift=0.03, scale=1.0):
    """Fixes along a circle at 1 m/s, far from the odometry's origin and where the heading wraps, with the truth."""
    rng = np.random.default_rng(0)
    for t in np.arange(count) * 0.2:
        path = np.array([2 * np.cos(t / 2), 2 * np.sin(t / 2), 0.0])
        T_odom_body = make_transform(yaw_rotation(t / 2), np.add((300.0, -200.0, 4.0), path))
        truth = T_MAP_ODOM @ T_odom_body
        truth[:3, 3] = scale * truth[:3, 3] + (drift * t, 0, 0)
        seen = make_transform(yaw_rotation(rng.normal(0, 0.01)) @ truth[:3, :3], rng.normal(truth[:3, 3], noise))
        yield Fix(Moment(t, T_odom_body, 1.0, 0.5, t), seen, noise**2 * np.eye(6)), truth[:3, 3]


def test_it_follows_drift_and_is_smoother_than_the_fixes():
    (first, _), *rest = fixes()
    alignment, filtered, raw = AlignmentFilter(first, 0.03), [], []
    for fix, truth in rest:
        assert alignment.update(fix)
        filtered.append(np.linalg.norm(transform_points(alignment.T_map_odom, fix.odom_position) - truth))
        raw.append(np.linalg.norm(fix.map_position - truth))
    assert np.mean(filtered) < 0.75 * np.mean(raw)
    assert abs(wrap(yaw_of(alignment.T_map_odom) - yaw_of(T_MAP_ODOM))) < 0.02


@pytest.mark.parametrize("error", [make_transform(translation=(0, 0.25, 0)), make_transform(yaw_rotation(0.2))])
def test_a_wrong_fix_changes_nothing(error):
    (first, _), *rest, (last, _) = fixes(20)
    alignment = AlignmentFilter(first, 0.03)
    assert all(alignment.update(fix) for fix, _ in rest)
    before = alignment.T_map_odom
    assert not alignment.update(Fix(last.moment, last.T_map_body @ error, last.covariance))
    assert alignment.T_map_odom is before


@pytest.mark.parametrize(("scale", "status"), [(1.0, None), (0.75, "wrong map scale"), (3.0, "wrong map scale")])
def test_the_scale_is_judged_despite_drift_and_a_wild_fix(scale, status):
    check, verdicts = MapCheck(), set()
    for number, (fix, _) in enumerate(fixes(scale=scale)):
        wild = make_transform(translation=(5.0 * (number == 4), 0, 0))
        check.add(Fix(fix.moment, wild @ fix.T_map_body, fix.covariance))
        verdicts.add(check.verdict() and check.verdict().status)
    assert verdicts == {None, status}
    assert check.scale == pytest.approx(scale, abs=0.05)


def test_a_bias_in_the_fixes_from_the_floor_is_not_taken_for_a_wrong_scale():
    check = MapCheck()
    for time in np.arange(0, 10, 0.2):
        height = np.clip(0.3 * (time - 4), 0, 0.7)
        seen = make_transform(translation=(0, 0, height - 0.08 * (height < 0.2)))
        check.add(Fix(Moment(time, make_transform(translation=(0, 0, height)), 0, 0, height), seen, np.eye(6)))
        assert check.verdict() is None
    assert check.scale > 1.1
