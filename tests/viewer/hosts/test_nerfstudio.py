"""The panels in Nerfstudio's own viewer, which shows the model's frame at ten times its size."""

import json
import re
import shutil
import socket
import sys
import threading
from unittest.mock import Mock

import numpy as np
import pytest
import torch
from playwright.sync_api import expect
from plyfile import PlyData, PlyElement
from scipy.spatial.transform import Rotation
from scipy.special import logit

from splatnav_ns import load_map
from splatnav_ns.files.images import write_image
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import T_OPENGL_OPENCV, look_at, make_transform, transform_points
from splatnav_ns.maps.calibration import MapCalibration
from splatnav_ns.maps.run_extras import save_run_level
from splatnav_ns.maps.seen_file import save_seen
from splatnav_ns.rendering import Renderer
from tests.compatibility.record import RUN
from tests.compatibility.test_releases import RELEASES
from tests.scenes import intrinsics_of
from tests.viewer.browser import Visitor, until
from tests.viewer.commands import serving
from tests.viewer.marks import MAGENTA
from tests.viewer.rooms import SEEN_BOX, seen_box
from viewer_panels.hosts.nerfstudio import NavigationPanels, RunHost, uninterrupted
from viewer_panels.hosts.server import address, open_server
from viewer_panels.hosts.standalone import open_viewer
from viewer_panels.settings import Settings

T_DATASET_ROOM = make_transform([[1, 0, 0], [0, 0, 1], [0, -1, 0]], (7.0, -3.0, 5.0))
"""The photos' poses are y up and far from the origin, so that Nerfstudio has to turn, move and shrink them."""
CAMERA = PinholeCamera.from_fov(64, 48, 80)


def write_dataset(room, folder):
    renderer, frames = Renderer(room), []
    for index in range(8):
        eye, yaw = np.array([-0.2, 1.5 * (-1) ** (index // 4), 1.3]), np.pi / 2 * index
        pose = look_at(eye, np.add(eye, (np.cos(yaw), np.sin(yaw), -0.3)))
        write_image(folder / f"{index}.png", renderer.render(CAMERA, pose).image)
        frames.append(
            {"file_path": f"{index}.png", "transform_matrix": (T_DATASET_ROOM @ pose @ T_OPENGL_OPENCV).tolist()}
        )
    lens = intrinsics_of(CAMERA)
    (folder / "transforms.json").write_text(json.dumps({**lens, "ply_file_path": "points.ply", "frames": frames}))
    seeds = room.select(slice(None, None, 40)).transformed(T_DATASET_ROOM)
    vertices = np.rec.fromarrays(
        [*seeds.means.T, *(255 * seeds.colors).T.astype(np.uint8)], names="x,y,z,red,green,blue"
    )
    PlyData([PlyElement.describe(vertices, "vertex")]).write(folder / "points.ply")


def implant(room, run):
    """Make `room` the run's Gaussians, as if it had trained for long. Returns `T_map_room`."""
    stored = json.loads((run / "dataparser_transforms.json").read_text())
    T_map_room = np.vstack([stored["transform"], (0, 0, 0, 1)]) @ T_DATASET_ROOM
    assert abs(stored["scale"] - 1) > 0.3
    model, codes = room.transformed(np.diag([*[stored["scale"]] * 3, 1]) @ T_map_room), room.semantics
    path = max((run / "nerfstudio_models").glob("*.ckpt"))
    checkpoint = torch.load(path, weights_only=True)
    values = {
        "means": model.means,
        "quats": model.quats,
        "scales": np.log(model.scales),
        "opacities": logit(model.opacities)[:, None],
        "features_dc": model.sh[:, 0],
        "features_rest": np.zeros((len(model), 3, 3)),
        "codes": codes.codes,
    }
    for name, value in values.items():
        checkpoint["pipeline"][f"_model.gauss_params.{name}"] = torch.tensor(value, dtype=torch.float32)
    checkpoint["pipeline"]["_model.language._extra_state"]["basis"] = torch.tensor(codes.basis)
    torch.save(checkpoint, path)
    (run / "splatnav" / "seen.npz").unlink()  # Its few photos did not film all of the room.
    return T_map_room


def viewer_flags():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return "--viewer.websocket-host", "127.0.0.1", "--viewer.websocket-port", probe.getsockname()[1]


def plan_during_training(user):
    def step():
        return int(re.search(r"\d+", user.sees("Planning in the Gaussians of step"))[0])

    def newer():
        user.press("Use the newest Gaussians")
        return step() > first

    user.sees("Click a surface")
    user.until(lambda: user.point("Start").any(), "a start")
    first = step()
    user.type("Goal", *user.point("Start"))
    user.sees("Certified route")
    assert step() == first
    user.until(newer, "a later step")


def click_the_mark(user, T_map_room):
    user.sees("Click a surface")
    user.click(user.find(MAGENTA.shows, "the mark"))
    user.reach("Goal", transform_points(T_map_room, MAGENTA.position + np.array([0, 0, 0.31])), 0.08)
    user.sees("Certified route")


def navigate_the_finished_run(user, T_map_room, microwave):
    def is_the_mark(r, g, b):  # Even behind the corridor, which tints it.
        return np.minimum(r, b) - g > 150

    expect(user.inputs("Find an object")).to_be_in_viewport()
    user.press("Hide Train Cams")
    click_the_mark(user, T_map_room)

    user.type("Find an object", "microwave")
    user.reach("Goal", transform_points(T_map_room, microwave), 1.5)
    user.until(lambda: not is_the_mark(*user.view()[0].transpose(2, 0, 1)).any(), "the painted picture")
    user.type("Find an object", "")
    user.find(is_the_mark, "Nerfstudio's picture again")

    goal = transform_points(T_map_room, (0.2, 1.0, 1.3)).round(2)
    user.type("Goal", *goal)
    user.sees(re.compile(r"Certified route: \d+ cm"))
    user.tab("Fly")
    user.press("Fly in the simulator")
    expect(user.fact("State")).to_contain_text("waiting")
    assert np.linalg.norm(np.array(user.fact("Estimate").inner_text().split(","), float) - goal) < 0.15
    user.press("End the flight")
    expect(user.button("Fly in the simulator")).to_be_enabled()


def viewer_in_training(run, shrinking=1.0):
    """Nerfstudio's viewer, with a model of five Gaussians that may be read only under the training lock."""
    lock = threading.Lock()

    class Parameter:
        def __init__(self, *shape):
            self.values = np.ones((5, *shape), np.float32)

        def numpy(self, force):
            assert lock.locked()
            return self.values

    shapes = {"means": (3,), "quats": (4,), "scales": (3,), "opacities": (1,), "shs_0": (3,), "shs_rest": (0, 3)}
    model = Mock(step=7, language=None, **{name: Parameter(*shape) for name, shape in shapes.items()})
    model.device.type = "cpu"
    viewer = Mock(train_lock=lock, log_filename=run / "log")
    viewer.pipeline.model, viewer.pipeline.datamanager.train_dataparser_outputs.dataparser_scale = model, shrinking
    return viewer


def test_a_copy_is_read_under_the_training_lock_and_then_holds_still(tmp_path):
    viewer = viewer_in_training(tmp_path)
    copy = RunHost(viewer, (), threading.Event()).copy(MapCalibration())
    viewer.pipeline.model.means.values += 1
    assert copy.step == 7 and (copy.scene.means == 1).all() and not viewer.train_lock.locked()


def test_when_training_ends_the_panels_take_its_level_and_its_seen_space(tmp_path):
    run = shutil.copytree(RELEASES[0] / RUN, tmp_path / "run")
    viewer = viewer_in_training(run, json.loads((run / "dataparser_transforms.json").read_text())["scale"])
    navigation = NavigationPanels(tuple)
    with open_server(port=0) as viewer.viser_server:
        viewer.stats_markdown = viewer.viser_server.gui.add_markdown("")
        navigation._setup(viewer)
        navigation._open(Mock())
        workspace = navigation._panels.workspace
        workspace.set_goal(np.ones(3))
        workspace.flying.set(True)

        save_run_level(run, Rotation.from_rotvec((0.4, 0, 0)).as_matrix())
        save_seen(seen_box(SEEN_BOX), load_map(run), run)
        navigation.finish()
        workspace.catch_up(Mock())
        assert workspace.copy.value.step == 7  # A flight keeps its map.
        workspace.flying.set(False)
        until(lambda: workspace.scene.seen and workspace.goal.value is None, "the finished map")
        navigation._panels.close()
    np.testing.assert_allclose(workspace.scene.seen.box, SEEN_BOX, atol=1e-6)
    np.testing.assert_array_equal(workspace.scene.means, load_map(run).means)
    model = torch.load(next(run.rglob("*.ckpt")), weights_only=True)["pipeline"]["_model.gauss_params.means"]
    np.testing.assert_allclose(workspace.stage.to_viewer(workspace.scene.means), 10 * model.numpy(), atol=1e-3)


def test_a_render_is_not_traced_and_tracing_resumes_after_it():
    before, traced = sys.gettrace(), []

    def render():
        return "picture"

    def tracer(frame, event, argument):
        traced.append(frame.f_code.co_name)

    shielded = uninterrupted(render)
    sys.settrace(tracer)
    try:
        pictures = shielded(), render()
    finally:
        sys.settrace(before)
    assert pictures == ("picture", "picture") and traced.count("render") == 1


@pytest.mark.slow
def test_the_panels_work_in_ns_train_and_then_in_ns_viewer_and_ours(browser, marked_room, demo_objects, tmp_path):
    write_dataset(marked_room, tmp_path / "photos")
    training = (
        *("ns-train", "splatnav", "--data", tmp_path / "photos", "--output-dir", tmp_path / "runs", *viewer_flags()),
        *("--pipeline.model.clip-model", "splatnav-demo", "--pipeline.model.sh-degree", 1, "--steps-per-save", 20),
    )
    with serving(tmp_path / "train.log", *training) as server:
        until(lambda: list(tmp_path.glob("runs/*/*/*/nerfstudio_models/*.ckpt")), "a checkpoint")
        user = Visitor(browser).open(server.address)
        plan_during_training(user)
        user.close()

    config = next(tmp_path.rglob("config.yml"))
    T_map_room = implant(marked_room, config.parent)
    np.testing.assert_allclose(load_map(config).means, transform_points(T_map_room, marked_room.means), atol=1e-3)
    with serving(tmp_path / "view.log", "ns-viewer", "--load-config", config, *viewer_flags()) as server:
        user = Visitor(browser).open(server.address)
        navigate_the_finished_run(user, T_map_room, demo_objects["microwave"])
        user.close()

    with open_viewer(load_map(config), Settings(), port=0) as panels:
        user = Visitor(browser).open(address(panels.workspace.stage.server))
        click_the_mark(user, T_map_room)
        user.close()
