import io
import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from splatnav_ns import InputError, load_map, save_map
from splatnav_ns.cli.map.calibrate import Calibrate
from splatnav_ns.cli.map.export import Export
from splatnav_ns.cli.map.objects import Objects
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import T_OPENGL_OPENCV, make_transform, transform_points
from splatnav_ns.maps import GaussianMap, TrainingView
from splatnav_ns.semantics import detect_objects
from splatnav_ns.semantics.defaults import DEFAULT_DETECTOR, DEFAULT_TEXT_MODEL
from splatnav_ns.semantics.detection import finding
from splatnav_ns.semantics.detection.detections import Detections
from splatnav_ns.semantics.detection.detector import PretrainedDetector
from splatnav_ns.semantics.detection.voting import Thing
from splatnav_ns.semantics.hub import find_model
from tests.semantics.rooms import FURNITURE, ColorDetector, box_points, room


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("detections")


@pytest.fixture(scope="module")
def found(cache):
    return detect_objects(room(), model=ColorDetector(), photos=False, cache=cache)


@pytest.fixture
def stored(found, tmp_path):
    save_map(found, tmp_path / "room.ply")
    return tmp_path / "room.ply"


def assert_furniture(items, unit=1.0):
    assert sorted(item.name for item in items) == sorted(name for name, *_ in FURNITURE)
    for name, centre, sides, _ in FURNITURE:
        item = min(items, key=lambda item: np.linalg.norm(item.position / unit - centre))
        assert item.name == name
        np.testing.assert_allclose(item.position / unit, centre, atol=0.15)
        np.testing.assert_allclose(np.ptp(item.box, axis=0) / unit, sides, atol=0.1 + 0.3 * max(sides))


def test_four_chairs_at_a_table_are_four_chairs_and_mistakes_are_outvoted(found):
    assert_furniture(found.objects.items)
    assert [item.label for item in found.objects.items[:4]] == ["chair 1", "chair 2", "chair 3", "chair 4"]


def test_a_thumbnail_shows_its_object(found):
    for item in found.objects.items:
        *_, color = min(FURNITURE, key=lambda row: np.linalg.norm(item.position - row[1]))
        pixels = np.array(Image.open(io.BytesIO(item.thumbnail))) / 255
        assert (np.abs(pixels - color).max(axis=2) < 0.25).mean() > 0.15, item


def test_the_scale_does_not_matter(tmp_path):
    scene = room().transformed(make_transform(20 * np.eye(3)))
    assert_furniture(detect_objects(scene, model=ColorDetector(), photos=False, cache=tmp_path).objects.items, 20)


def test_a_second_run_does_not_detect_again(found, cache):
    detector = ColorDetector()
    again = detect_objects(room(), model=detector, photos=False, cache=cache)
    assert detector.calls == 0
    assert repr(again.objects.items) == repr(found.objects.items)


def test_the_command_detects_stores_and_then_only_lists(call, monkeypatch, tmp_path):
    detectors = []
    monkeypatch.setattr(
        finding, "PretrainedDetector", lambda *_, **__: detectors.append(ColorDetector()) or detectors[-1]
    )
    save_map(room(), tmp_path / "room.ply")
    args = "--map", tmp_path / "room.ply"
    rows = json.loads(call(Objects, *args, "--json", "--max-views", 16, "--cache", tmp_path).out)["objects"]
    assert {"chair", "couch"} <= {row["name"] for row in rows}
    assert all(Image.open(row["thumbnail"]).format == "JPEG" for row in rows)
    assert len(call(Objects, *args).out.splitlines()) == 1 + len(rows)
    assert len(detectors) == 1


def test_a_map_with_nothing_in_it_says_so(call, monkeypatch, tmp_path):
    blind = ColorDetector()
    blind.detect = lambda _: Detections(np.zeros(0, int), np.zeros(0), np.zeros((0, 4)))
    monkeypatch.setattr(finding, "PretrainedDetector", lambda *_, **__: blind)
    save_map(room(), tmp_path / "room.ply")
    output = call(Objects, "--map", tmp_path / "room.ply", "--json", "--max-views", 2, "--cache", tmp_path)
    assert json.loads(output.out)["objects"] == []
    assert "No objects were found" in output.err
    assert load_map(tmp_path / "room.ply").objects.items == ()


def test_objects_follow_calibration_and_export(call, found, stored):
    call(Calibrate, "--map", stored, "--scale", 2, "--up", "+y")
    call(Export, "--map", stored, "--output", stored.with_name("exported.ply"))
    for path in (stored, stored.with_name("exported.ply")):
        for before, after in zip(found.objects.items, load_map(path).objects.items, strict=True):
            np.testing.assert_allclose(after.position, before.position[[0, 2, 1]] * (2, -2, 2), atol=1e-5)
            assert (after.label, after.confidence, after.thumbnail) == (
                before.label,
                before.confidence,
                before.thumbnail,
            )
    row = json.loads(call(Objects, "--map", stored, "--frame", "dataset", "--json").out)["objects"][0]
    np.testing.assert_allclose(row["box"], found.objects.items[0].box, atol=1e-5)


@pytest.mark.parametrize(
    "change", [{"version": 2}, {"gaussians": "other"}, {"points_0": np.full((1, 3), np.nan)}, {"number": []}, None]
)
def test_an_unusable_file_is_ignored_with_a_warning(stored, change, capsys):
    path = stored.with_name("room.ply.splatnav") / "objects.npz"
    if change is None:
        path.write_bytes(path.read_bytes()[:500])
    else:
        np.savez(path, **{**np.load(path), **change})
    assert load_map(stored).objects is None
    assert "ignored" in capsys.readouterr().err


def test_a_missing_model_says_what_to_fetch_and_the_stored_objects_stay(call, stored, tmp_path):
    error = call(Objects, "--map", stored, "--model", "owner/detector", status=2).err
    assert "model.safetensors" in error and "https://huggingface.co/owner/detector" in error
    for folder in (tmp_path, tmp_path / "absent", ""):
        assert "a folder with config.json" in call(Objects, "--map", stored, "--model", folder, status=2).err
    assert len(load_map(stored).objects.items) == len(FURNITURE)


def test_a_model_of_another_kind_is_refused(real_models):
    with pytest.raises(InputError, match="as an object detector"):
        PretrainedDetector(DEFAULT_TEXT_MODEL)


def test_the_real_detector_finds_the_couch_and_the_backpack_on_it(real_models, data_dir, tmp_path):
    """In four photos of the office, whose measured depth makes the map."""
    folder = data_dir / "captures" / "office"
    meta = json.loads((folder / "with_depth.json").read_text())
    camera = PinholeCamera(*(meta[key] for key in ("w", "h", "fl_x", "fl_y", "cx", "cy")))
    pixels = np.stack(np.meshgrid(np.arange(0, camera.width, 6), np.arange(0, camera.height, 6)), axis=-1)
    views, points = [], []
    for frame in (meta["frames"][index] for index in (108, 168, 180, 198)):
        views.append(TrainingView(camera, frame["transform_matrix"] @ T_OPENGL_OPENCV, folder / frame["file_path"]))
        depth = np.array(Image.open(folder / frame["depth_file_path"]))[::6, ::6] / 1000
        points.append(transform_points(views[-1].T_map_camera, camera.unproject(pixels, depth)[depth > 0]))
    scene = GaussianMap.from_colors(np.concatenate(points), 0.012)
    scene = replace(scene, views=tuple(views), frame=replace(scene.frame, up_stated=False))
    objects = detect_objects(scene, model=str(find_model(DEFAULT_DETECTOR)), cache=tmp_path).objects
    positions = {item.label: item.position for item in objects.items}
    assert np.linalg.norm(positions["couch 1"] - (1.7, -1.1, -0.92)) < 0.5
    assert np.linalg.norm(positions["backpack 1"] - (1.57, -0.93, -0.42)) < 0.2
    assert "couch 2" not in positions and "bed" in objects.classes


def test_people_and_the_pots_of_plants_are_not_listed():
    def thing(kind, centre):
        votes = np.ones(3)
        return Thing(box_points(centre, (0.4, 0.4, 0.6)), np.arange(3), votes, votes, votes, np.eye(3)[[kind] * 3])

    plant, pot, vase, person = (
        thing(0, (0, 0, 0.8)),
        thing(1, (0, 0, 0.3)),
        thing(1, (0.5, 0, 0.3)),
        thing(2, (2, 0, 1)),
    )
    listed = finding._worth_listing([plant, pot, vase, person], ("potted plant", "vase", "person"))
    assert list(map(id, listed)) == [id(plant), id(vase)]
