import numpy as np
import pytest

from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at, pose_error
from splatnav_ns.localization import Localizer
from splatnav_ns.planning import Planner, Sphere
from splatnav_ns.rendering import Renderer
from splatnav_ns.simulation.demo_scene import build_demo_scene
from splatnav_ns.simulation.demo_scene.lighting import lit_colors
from splatnav_ns.simulation.demo_scene.shapes import box, join, panel

KITCHEN = (2.3, 0.6, 0.8)


@pytest.fixture(scope="module")
def planner(demo_scene):
    return Planner(demo_scene.map, robot=Sphere(0.35), v_max=1, a_max=1, bounds=demo_scene.bounds)


def free_points(planner, count):
    points = np.random.default_rng(0).uniform(*planner.bounds, (10 * count, 3))
    return points[planner.is_free(points)][:count]


def test_the_room_is_the_same_every_time_and_states_its_frame(demo_scene):
    assert build_demo_scene().map.fingerprint == demo_scene.map.fingerprint
    assert demo_scene.map.frame.scale_stated and demo_scene.map.frame.up_stated
    assert list(demo_scene.objects) == ["keyboard", "beach ball", "phone book", "microwave"]


def test_no_ray_leaves_the_room(planner):
    directions = np.random.default_rng(0).normal(size=(40, 500, 3))
    assert np.isfinite(planner.obstacles.raycast(free_points(planner, 40)[:, None], directions)).all()


def test_no_object_is_in_sight_of_the_start(demo_scene, planner):
    rays = demo_scene.map.means[demo_scene.labels >= 0][::20] - demo_scene.start
    assert (planner.obstacles.raycast(demo_scene.start, rays) < np.linalg.norm(rays, axis=1) - 0.1).all()


def test_the_way_to_the_kitchen_has_two_hairpins_and_a_climb(demo_scene, planner):
    trajectory = planner.plan(demo_scene.start, KITCHEN).trajectory
    _, y, z = trajectory.sample(np.linspace(0, trajectory.duration, 300)).position.T
    assert y.max() > 1.1
    assert y[y.argmax() :].min() < -1.1
    assert z.max() > 1.55


def test_single_frames_localize_all_over_the_room(demo_scene, planner):
    camera = PinholeCamera.from_fov(400, 300, 90)
    renderer, localizer = Renderer(demo_scene.map), Localizer(demo_scene.map, camera)
    found = 0
    for yaw, eye in enumerate(free_points(planner, 20)):
        pose, guess = (look_at(eye + off, eye + off + (np.cos(yaw + off), np.sin(yaw + off), 0)) for off in (0, 0.05))
        fix = localizer.localize(renderer.render(camera, pose).image, guess)
        found += fix.ok and pose_error(fix.T_map_camera, pose)[0] < 0.03
    assert found >= 16  # A flat wall that fills the frame may leave the pose too loose to report.


def test_a_box_casts_a_soft_shadow():
    floor = panel((-2, 0.01, 0), (4, 0, 0), (0, -0.02, 0), "#808080", 0.02)
    lamp = np.array([(0.0, 0.0, 2.0)])
    shaded = lit_colors(join(floor, box(1, 1, 0.01, "#808080", 0.5).placed(0, 0, 1)), lamp)[: len(floor.means)]
    share, distance = shaded[:, 0] / lit_colors(floor, lamp)[:, 0], np.abs(floor.means[:, 0])
    np.testing.assert_allclose(share[distance > 1.4], 1, atol=1e-4)
    assert share[distance < 0.6].max() < 0.75 < share[np.abs(distance - 1).argmin()] < 0.95
