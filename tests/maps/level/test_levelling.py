"""Levelling runs, and any map by the commands."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from splatnav_ns import InputError, SplatNavError, load_map, save_map
from splatnav_ns.cli.map.calibrate import Calibrate
from splatnav_ns.cli.map.info import Info
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps import MapFrame, SeenSpace
from splatnav_ns.maps.calibration import measure_up, save_calibration
from splatnav_ns.maps.level import level_run
from splatnav_ns.maps.run_extras import save_run_views
from splatnav_ns.maps.seen_file import save_seen
from tests.maps.level.places import degrees_between, filmed, place
from tests.maps.writers import edit_json
from tests.scenes import random_map

Z = np.array([0.0, 0.0, 1.0])
TILT = Rotation.from_euler("zx", (40, 27), degrees=True).as_matrix()
T_DATASET_ROOM = make_transform(Rotation.from_rotvec((1.0, 0.3, -0.4)).as_matrix(), (30.0, -12.0, 5.0))


def write_run(run, room):
    """A run of `room` whose model is tilted, of a dataset that stands any old way."""
    import torch

    T_model_room = make_transform(0.2 * TILT)
    model = room.transformed(T_model_room)
    parameters = {"means": model.means, "quats": model.quats, "scales": np.log(model.scales)}
    parameters |= {"opacities": model.opacities, "features_dc": model.sh[:, 0], "features_rest": model.sh[:, 1:]}
    (run / "nerfstudio_models").mkdir()
    state = {f"_model.gauss_params.{name}": torch.tensor(values) for name, values in parameters.items()}
    torch.save({"pipeline": state}, run / "nerfstudio_models/step-000000009.ckpt")
    (run / "config.yml").write_text("method_name: splatnav\n")
    transform = (make_transform(TILT) @ np.linalg.inv(T_DATASET_ROOM))[:3]
    (run / "dataparser_transforms.json").write_text(json.dumps({"transform": transform.tolist(), "scale": 0.2}))
    save_run_views(run, model.views)
    return run


def tilt_of(run):
    return degrees_between(load_map(run).frame.T_map_dataset[:3, :3] @ T_DATASET_ROOM[:3, 2], Z)


def tilted_file(folder, name):
    save_map(replace(place(name).transformed(make_transform(TILT)), frame=MapFrame()), folder / "map.ply")
    return folder / "map.ply"


def file_tilt(path):
    return degrees_between(load_map(path).frame.T_map_dataset[:3, :3] @ TILT[:, 2], Z)


def test_a_run_is_levelled_and_its_dataset_frame_stays_true(tmp_path, capsys):
    run = write_run(tmp_path, filmed(place("room"), down=27))
    before = load_map(run, frame="dataset")
    save_seen(SeenSpace.from_cells(np.ones((1, 1, 1)), corner=before.means[0] - 0.01, cell=0.02), before, run)
    files = {path: path.read_bytes() for path in run.rglob("*.*")}
    assert tilt_of(run) == pytest.approx(27)
    for _ in range(2):
        assert level_run(run).sure and tilt_of(run) < 0.3
    assert "Levelled the map by 27." in capsys.readouterr().err
    after = load_map(run, frame="dataset")
    np.testing.assert_allclose(after.frame.to_user(after.means), before.frame.to_user(before.means), atol=1e-4)
    poses = [scene.frame.T_user_map @ scene.views[0].T_map_camera for scene in (before, after)]
    np.testing.assert_allclose(*poses, atol=1e-6)
    assert after.seen.contains(after.means[0]) and not after.frame.up_stated
    assert all(path.read_bytes() == content for path, content in files.items())
    for change, message in [({"R_level_model": np.ones((3, 3)).tolist()}, "no rotation"), ({"version": 9}, "Upgrade")]:
        edit_json(run / "splatnav/level.json", lambda stored, change=change: stored.update(change))
        with pytest.raises(InputError, match=message):
            load_map(run)


def test_surface_points_stand_in_for_poor_gaussians(tmp_path, capsys):
    run = write_run(tmp_path, filmed(random_map(), down=27, count=2))
    level_run(run)
    assert "up is taken from the average camera" in capsys.readouterr().err and tilt_of(run) == pytest.approx(27)
    grid = np.stack(np.meshgrid(*[np.linspace(-3, 3, 40)] * 2, [0.0]), axis=-1).reshape(-1, 3)
    points = np.concatenate([grid, grid[:, [2, 0, 1]] * 0.4 + (3, 0, 1.2), grid[:, [0, 2, 1]] * 0.4 + (0, 3, 1.2)])
    normals = np.repeat(np.eye(3)[[2, 0, 1]], len(grid), axis=0)
    level_run(run, points @ T_DATASET_ROOM[:3, :3].T + T_DATASET_ROOM[:3, 3], normals @ T_DATASET_ROOM[:3, :3].T)
    assert tilt_of(run) < 0.3


def test_a_run_whose_up_was_stated_keeps_its_frame(tmp_path):
    run = write_run(tmp_path, filmed(place("room"), down=27))
    save_calibration(run, up="+z")
    assert level_run(run) is None and tilt_of(run) == pytest.approx(27)


def test_stating_a_tilted_axis_warns_and_the_remedy_works(tmp_path, capsys):
    path = tilted_file(tmp_path, "room")
    Calibrate(map=path, scale=1.0, up="+z").run()
    assert "tilted by 27.0 degrees" in capsys.readouterr().err
    Info(map=path, up="+z").run()
    printed = capsys.readouterr()
    assert "calibrate --up auto" in printed.err and "27.0 degrees" in printed.out
    Calibrate(map=path, up="auto").run()
    assert file_tilt(path) < 0.3 and "Warning" not in capsys.readouterr().err
    Info(map=path, json=True).run()
    facts = json.loads(capsys.readouterr().out)
    assert facts["tilt"] < 0.3 and facts["tilt_sure"] and facts["up_stated"] and facts["seen_volume"] is None
    np.testing.assert_allclose(facts["up_vector"], TILT[:, 2], atol=0.005)


def test_a_guess_levels_the_map_but_must_be_confirmed_for_a_flight(tmp_path, capsys):
    path = tilted_file(tmp_path, "corridor")
    Calibrate(map=path).run()
    assert "That is a guess" in capsys.readouterr().err
    assert file_tilt(path) < 0.3 and not load_map(path).frame.up_stated
    Calibrate(map=path, scale=2.0).run()
    Calibrate(map=path, up_vector=(0, 0, 1)).run()
    assert file_tilt(path) < 0.3 and load_map(path).frame.up_stated


def test_a_map_that_shows_no_vertical_takes_a_vector(tmp_path):
    save_map(random_map(), path := tmp_path / "map.ply")
    with pytest.raises(SplatNavError, match="--up-vector"):
        Calibrate(map=path).run()
    Calibrate(map=path, up="-y").run()
    Calibrate(map=path, up_vector=tuple(3 * TILT[:, 2]), frame="dataset").run()
    assert file_tilt(path) < 1e-6
    for bad in ((0, 0, 0), (0, np.nan, 1)):
        with pytest.raises(InputError, match=r"up.vector"):
            Calibrate(map=path, up_vector=bad).run()


def test_three_points_on_the_floor():
    frame = MapFrame(up="-y", scale=2.0)
    R_map_room = frame.T_map_file[:3, :3] @ TILT
    floor, eye = np.array([[0, 0, 0], [2, 0, 0], [0, 3, 0]]) @ R_map_room.T, R_map_room @ (5, 5, 1)
    for points in (floor, floor[::-1]):
        np.testing.assert_allclose(measure_up(frame, points, eye), TILT[:, 2], atol=1e-12)
    with pytest.raises(InputError, match="in a line"):
        measure_up(frame, [[0, 0, 0], [1, 0.01, 0], [2, 0, 0]], eye)
