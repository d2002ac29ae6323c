"""Stock splatfacto runs, stored by Nerfstudio's own parser and configuration classes and by torch."""

import json
import os
import shutil
import subprocess
import sys
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

from splatnav_ns import InputError, load_map
from splatnav_ns.geometry.transforms import T_OPENGL_OPENCV, invert, look_at, make_transform, transform_points
from splatnav_ns.maps.calibration import save_calibration
from tests.maps.formats.test_bad_maps import survives_mutation
from tests.maps.writers import edit_json
from tests.scenes import random_map

# The user's frame is metric, tilted and far from the origin.
T_DATASET_ROOM = make_transform(Rotation.from_rotvec((1.0, 0.3, -0.4)).as_matrix(), (30.0, -12.0, 5.0))
TRUTH = random_map(40, degree=1).transformed(T_DATASET_ROOM)
POSES = [T_DATASET_ROOM @ look_at((6 * np.cos(a), 6 * np.sin(a), 1), (0, 0, 1)) for a in np.arange(8) * np.pi / 4]


def write_dataset(data, parser):
    (data / "images").mkdir(parents=True)
    frames, colmap_images = [], []
    # An early ns-process-data turned the poses without saying so, which Nerfstudio infers from the COLMAP folder.
    applied = np.eye(4) if parser == "transforms" else make_transform([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    for index, pose in enumerate(POSES):
        Image.new("RGB", (32, 24), (index, 0, 0)).save(data / f"images/{index}.png")
        frames.append(
            {"file_path": f"images/{index}.png", "transform_matrix": (applied @ pose @ T_OPENGL_OPENCV).tolist()}
        )
        numbers = [*np.roll(Rotation.from_matrix(pose[:3, :3].T).as_quat(), 1), *invert(pose)[:3, 3]]
        colmap_images.append(f"{index + 1} {' '.join(map(str, numbers))} 1 {index}.png\n1 1 -1\n")
    intrinsics = {"w": 32, "h": 24, "fl_x": 30, "fl_y": 30, "cx": 16, "cy": 12}
    (data / "transforms.json").write_text(json.dumps({**intrinsics, "frames": frames}))
    if parser == "transforms":
        return
    (data / "colmap/sparse/0").mkdir(parents=True)
    (data / "colmap/sparse/0/cameras.txt").write_text("1 SIMPLE_RADIAL 32 24 30 16 12 0.01\n")
    (data / "colmap/sparse/0/images.txt").write_text("".join(colmap_images))


def write_run(root, parser="transforms", extra=None, more=None):
    import torch
    from nerfstudio.configs.method_configs import method_configs
    from nerfstudio.data.dataparsers.colmap_dataparser import ColmapDataParserConfig
    from nerfstudio.data.dataparsers.nerfstudio_dataparser import NerfstudioDataParserConfig

    write_dataset(root / "data", parser)
    config = deepcopy(method_configs["splatfacto"])
    kind = ColmapDataParserConfig if parser == "colmap" else NerfstudioDataParserConfig
    outputs = kind(data=root / "data", load_3D_points=False, eval_mode="all").setup().get_dataparser_outputs()
    config.pipeline.datamanager.dataparser = kind()
    config.data, config.output_dir, config.experiment_name, config.timestamp = (
        Path("data"),
        root / "outputs",
        "a",
        "now",
    )
    config.save_config()
    run = config.get_base_dir()
    outputs.save_dataparser_transform(run / "dataparser_transforms.json")
    T_model_dataset = np.vstack([outputs.dataparser_scale * outputs.dataparser_transform.numpy(), (0, 0, 0, 1)])
    model = TRUTH.transformed(T_model_dataset)
    parameters = {
        "means": torch.tensor(model.means.T.copy()).T,
        "quats": torch.tensor(model.quats),
        "scales": torch.tensor(model.scales).log(),
        "opacities": torch.tensor(model.opacities).logit()[:, None],
        "features_dc": torch.tensor(model.sh)[:, 0],
        "features_rest": torch.tensor(model.sh)[:, 1:],
    } | {name: torch.tensor(values) for name, values in (more or {}).items()}
    state = torch.nn.ParameterDict(parameters).state_dict(prefix="_model.gauss_params.")
    (run / "nerfstudio_models").mkdir()
    checkpoint = {"step": 9, "pipeline": state, "schedulers": {"means": [np.float64(0.1), np.ones(2)]}, "extra": extra}
    torch.save(checkpoint, run / "nerfstudio_models/step-000000009.ckpt")
    return run


@pytest.mark.parametrize("parser", ["transforms", "early transforms", "colmap"])
def test_a_run_comes_out_upright_and_in_metres_in_both_frames(tmp_path, parser):
    scene = load_map(write_run(tmp_path, parser) / "config.yml", frame="dataset")
    np.testing.assert_allclose(scene.frame.to_user(scene.means), TRUTH.means, atol=1e-4)
    distances = [np.linalg.norm(each.means - each.means[0], axis=1) for each in (scene, TRUTH)]
    np.testing.assert_allclose(*distances, atol=1e-4)
    np.testing.assert_allclose(scene.scales, TRUTH.scales, rtol=1e-4)
    np.testing.assert_allclose(scene.opacities, TRUTH.opacities, atol=1e-5)
    heights = transform_points(invert(T_DATASET_ROOM), TRUTH.means)[:, 2] - 1
    np.testing.assert_allclose(scene.means[:, 2], heights, atol=1e-4)
    assert not (scene.frame.scale_stated or scene.frame.up_stated)
    for index, (view, pose) in enumerate(zip(scene.views, POSES, strict=True)):
        np.testing.assert_allclose(scene.frame.T_user_map @ view.T_map_camera, pose, atol=1e-4)
        assert view.read_photo()[12, 16, 0] == index


def test_a_calibrated_run_opens_after_moving_without_its_photos_and_without_torch(tmp_path):
    run = write_run(tmp_path)
    assert load_map(tmp_path / "outputs").source == run
    save_calibration(run, scale=2.0, up="+z")
    moved = shutil.move(run, tmp_path / "ailleurs é")
    shutil.rmtree(tmp_path / "data")
    np.testing.assert_allclose(load_map(moved).scales, 2 * TRUTH.scales, rtol=1e-4)
    code = "import sys, splatnav_ns; splatnav_ns.load_map(sys.argv[1]); assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, moved], check=True)


def test_no_code_runs_from_the_configuration_or_the_checkpoint(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    run = write_run(tmp_path, extra=MakesFolder())
    with (run / "config.yml").open("a") as config:
        config.write(f"extra: !!python/object/apply:os.mkdir ['{tmp_path / 'ran'}']\n")
    assert len(load_map(run)) == len(TRUTH)
    assert not (tmp_path / "ran").exists()


def test_what_other_methods_add_to_their_gaussians_is_used_or_named(tmp_path, capsys):
    column = np.full((len(TRUTH), 1), 0.01)
    run = write_run(tmp_path / "a", more={"filter_3D": column, "stretch": column, "normals": column})
    (run / "config.yml").write_text((run / "config.yml").read_text().replace(": classic", ": antialiased"))
    scene = load_map(run)
    blur = 0.01 / json.loads((run / "dataparser_transforms.json").read_text())["scale"]
    np.testing.assert_allclose(scene.scales, np.hypot(TRUTH.scales, blur), rtol=1e-4)
    assert scene.antialiased and ": stretch." in capsys.readouterr().err
    with pytest.raises(InputError, match="move with time"):
        load_map(write_run(tmp_path / "b", more={"velocities": column}))


def test_a_run_whose_dataset_is_far_out_or_stretched(tmp_path, capsys):
    run, place = write_run(tmp_path), np.array([512_345.678, 5_412_345.321, 310.0])
    path = run / "dataparser_transforms.json"
    transform = np.array(json.loads(path.read_text())["transform"])
    transform[:, 3] -= transform[:, :3] @ place
    edit_json(path, lambda stored: stored.update(transform=transform.tolist()))
    scene = load_map(run, frame="dataset")
    np.testing.assert_allclose(scene.frame.to_user(scene.means), TRUTH.means + place, atol=1e-4, rtol=0)
    assert "rounded" not in capsys.readouterr().err
    edit_json(path, lambda stored: stored.update(transform=transform.astype(np.float32).tolist()))
    load_map(run)
    assert "poses far from the origin" in capsys.readouterr().err
    edit_json(path, lambda stored: stored.update(transform=(transform * (1, 1, 2, 1)).tolist()))
    with pytest.raises(InputError, match="stretches"):
        load_map(run)


def test_fuzzed_and_incomplete_runs(tmp_path):
    run = write_run(tmp_path)
    (run / "config.yml").write_text("method_name: splatfacto\ndata: !!python/object/apply:pathlib.PosixPath [data]\n")
    (checkpoint,) = run.rglob("*.ckpt")
    for file in (checkpoint, run / "config.yml", run / "dataparser_transforms.json"):
        assert survives_mutation(file, run, 100) > 0
    checkpoint.unlink()
    with pytest.raises(InputError, match="no checkpoint"):
        load_map(run)
