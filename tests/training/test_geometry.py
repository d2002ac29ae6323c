"""What the survey does for a run."""

import shutil

import numpy as np
import torch

from method_configs.exposure import Exposure
from splatnav_ns import Planner, Sphere, load_map, save_map
from splatnav_ns.cli.map.survey import Survey
from splatnav_ns.maps.landmarks_file import read_landmarks
from tests.training.datasets import ROOM, configure, distance_to_walls, train

POINTS = np.random.default_rng(0).uniform(-1, ROOM + 1, (30_000, 3))


def allowed(scene, points):
    return Planner(scene, robot=Sphere(0.2), v_max=1, a_max=1, seed="rrt").is_free(scene.frame.from_user(points))


def test_a_robot_may_be_where_the_camera_was_and_looked_and_nowhere_else(trained):
    scene = load_map(trained.base_dir, frame="dataset")
    eyes = scene.frame.to_user([view.T_map_camera[:3, 3] for view in scene.views])
    assert allowed(scene, [*eyes, (2, 3, 1.2)]).all()
    free = POINTS[allowed(scene, POINTS)]
    assert ((free > 0) & (free < ROOM)).all()
    assert distance_to_walls(free).min() > 0.1
    assert free[:, 1].min() > eyes[:, 1].min() - 0.3


def test_a_survey_gives_an_older_run_the_same_space(trained, tmp_path):
    run = shutil.copytree(trained.base_dir, tmp_path / "run")
    (run / "splatnav" / "seen.npz").unlink()
    Survey(map=run).run()
    surveyed, own = (load_map(folder).seen for folder in (run, trained.base_dir))
    points = load_map(run, frame="dataset").frame.from_user(POINTS)
    assert (surveyed.contains(points) != own.contains(points)).sum() < 0.15 * own.contains(points).sum()


def test_gaussians_that_start_in_the_air_are_removed(photos, tmp_path):
    def in_the_air(**settings):
        start = {"random_init": True, "num_random": 3000, "random_scale": 5.0, "cull_alpha_thresh": 0.0}
        run = train(configure(photos, tmp_path / str(settings), 2, **start, **settings)).base_dir
        scene = load_map(run, frame="dataset")
        return (np.abs(scene.frame.to_user(scene.means) - (2, 2.8, 1.2)) < 0.4).all(axis=1).sum()

    assert in_the_air(remove_floaters=False) > 5
    assert in_the_air() == 0


def test_a_photos_gain_is_fitted_and_lent_to_a_view_beside_it():
    exposure, render = Exposure(2), 0.2 + 0.3 * torch.rand(60, 80, 3)
    poses = [torch.eye(4)[:3] + torch.tensor([0, 0, 0, x]) for x in (0.0, 1.0, 0.99)]
    for index, gain in ((0, 0.8), (1, 1.25)):
        exposure.fit(index, poses[index], render, render * gain, None)
    torch.testing.assert_close(exposure.near(poses[2]), torch.full((3,), 1.25**0.9), atol=5e-3, rtol=0)


def test_an_export_keeps_the_seen_space_and_the_landmarks_in_place(trained, tmp_path):
    run = load_map(trained.base_dir, scale=2.0)
    save_map(run, tmp_path / "map.ply")
    exported = load_map(tmp_path / "map.ply")
    np.testing.assert_allclose(exported.seen.box, run.seen.box, atol=1e-6)
    np.testing.assert_allclose(read_landmarks(exported)[1], read_landmarks(run)[1], atol=1e-6)
