import json

import numpy as np
import pytest
from plyfile import PlyData, PlyElement

from splatnav_ns import load_map
from splatnav_ns.semantics import TextSearch
from tests.scenes import intrinsics_of
from tests.semantics.photos import CAMERA, take_photos


def write_dataset(scene, folder):
    """Metric poses, and a sparse, noisy point cloud such as structure from motion leaves."""
    frames = [
        {"file_path": view.photo.name, "transform_matrix": (view.T_map_camera @ np.diag([1, -1, -1, 1])).tolist()}
        for view in take_photos(scene, folder)
    ]
    lens = intrinsics_of(CAMERA)
    (folder / "transforms.json").write_text(json.dumps({**lens, "ply_file_path": "points.ply", "frames": frames}))
    rng = np.random.default_rng(0)
    points = scene.select(rng.choice(len(scene), 10_000, replace=False))
    columns = [*rng.normal(points.means, 0.02).T.astype(np.float32), *(255 * points.colors).T.astype(np.uint8)]
    vertices = np.rec.fromarrays(columns, names="x,y,z,red,green,blue")
    PlyData([PlyElement.describe(vertices, "vertex")]).write(folder / "points.ply")


@pytest.mark.slow
def test_all_four_objects_are_found_in_a_map_trained_on_photos(demo_scene, demo_encoder, run_command, tmp_path):
    write_dataset(demo_scene.map, tmp_path / "photos")
    run_command(
        *("ns-train", "splatnav", "--data", tmp_path / "photos", "--output-dir", tmp_path / "runs"),
        *("--max-num-iterations", 300, "--vis", "tensorboard", "--pipeline.model.clip-model", "splatnav-demo"),
    )
    scene = load_map(next((tmp_path / "runs").rglob("config.yml")), frame="dataset")
    search = TextSearch(scene, model=demo_encoder)
    found = {name: search.best(name) for name in demo_scene.objects}
    errors = {
        name: np.linalg.norm(scene.frame.to_user(found[name].position) - centre)
        for name, centre in demo_scene.objects.items()
    }
    print(errors, [match.score for match in found.values()])
    assert max(errors.values()) < 0.3, errors
    assert search.query("giraffe") == []
