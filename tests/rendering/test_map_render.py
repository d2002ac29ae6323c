import numpy as np
import pytest
from PIL import Image

from splatnav_ns.cli.map.render import Render
from splatnav_ns.errors import InputError
from splatnav_ns.maps import GaussianMap, save_map
from tests.scenes import box_room


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    path = tmp_path_factory.mktemp("render") / "room.ply"
    save_map(box_room(spacing=0.1), path)
    return path


def test_the_command_writes_a_picture_and_its_depth(room, run_command, tmp_path):
    pose = ["--position", 2, 2.5, 1.2, "--look-at", 2, 4, 1.2, "--fov", 50, "--size", 64, 48]
    run_command("ns-splatnav-map", "render", "--map", room, *pose, "--depth", "depth.png", cwd=tmp_path)
    picture = np.array(Image.open(tmp_path / "view.png"))
    assert picture.shape == (48, 64, 3)
    assert picture.std() > 20
    np.testing.assert_allclose(np.array(Image.open(tmp_path / "depth.png")), 1500, atol=2)


def default_depth(path, folder):
    Render(map=path, output=folder / "view.jpg", depth=folder / "depth.npy", size=(64, 48)).run()
    return np.load(folder / "depth.npy")


def test_by_default_a_room_is_seen_from_inside(room, tmp_path):
    depth = default_depth(room, tmp_path)
    assert 1 < depth.min() < depth.max() < 5


@pytest.mark.parametrize("count", [1, 3000])
def test_by_default_an_object_is_seen_whole(tmp_path, count):
    means = np.random.default_rng(0).uniform(-1, 1, (count, 3)) + 50
    save_map(GaussianMap.from_colors(means, 0.08), tmp_path / "block.ply")
    depth = default_depth(tmp_path / "block.ply", tmp_path)
    assert depth[20:28, 28:36].any()
    assert not depth[:, [0, -1]].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": (0, 10)}, "width"),
        ({"size": (10**6, 10**6)}, "above the limit"),
        ({"fov": 180}, "field of view"),
        ({"position": (1, 1, np.nan)}, "--position"),
        ({"position": (1, 1, 1), "look_at": (1, 1, 1)}, "at the point that it should face"),
        ({"depth": "depth.jpg"}, r"\.npy or \.png"),
    ],
)
def test_bad_options_write_nothing(room, tmp_path, options, message):
    options = {name: tmp_path / value if name == "depth" else value for name, value in options.items()}
    with pytest.raises(InputError, match=message):
        Render(map=room, output=tmp_path / "view.png", **options).run()
    assert not list(tmp_path.iterdir())
