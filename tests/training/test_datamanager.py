import json
from dataclasses import astuple, replace

import cv2
import numpy as np
import pytest
import yaml
from nerfstudio.data.dataparsers.blender_dataparser import BlenderDataParserConfig
from nerfstudio.data.dataparsers.colmap_dataparser import ColmapDataParserConfig
from nerfstudio.data.dataparsers.nerfstudio_dataparser import NerfstudioDataParserConfig
from PIL import Image
from plyfile import PlyData, PlyElement
from scipy.spatial.transform import Rotation

from method_configs.cameras import pinhole
from splatnav_ns import InputError, load_map
from splatnav_ns.geometry.transforms import T_OPENGL_OPENCV, make_transform, transform_points, transform_pose
from tests.training.datasets import POSES, configure, distance_to_walls, held_out_psnr, room, train, write_colmap


def manager(data, parser=None, version=2, **settings):
    config = configure(data, None, 1).pipeline.datamanager
    config.version = version
    config.dataparser = replace(parser or config.dataparser, **settings)
    return config.setup(device="cpu")


def listing(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


@pytest.mark.parametrize(("place", "transforms"), [("sparse/0", False), ("colmap/sparse/0", True)])
def test_colmap_datasets_train_with_no_flags_and_are_left_untouched(dataset, tmp_path, place, transforms):
    write_colmap(dataset / place)
    if not transforms:
        (dataset / "transforms.json").unlink()
    before = listing(dataset)
    trainer = train(configure(dataset, tmp_path / "runs", 100, stop_split_at=0))
    assert listing(dataset) == before
    assert held_out_psnr(trainer) > 18
    if not transforms:
        scene = load_map(trainer.base_dir, frame="dataset")
        assert np.median(distance_to_walls(scene.frame.to_user(scene.means))) < 0.05


@pytest.mark.parametrize("parser", [None, ColmapDataParserConfig()])
def test_photos_are_shrunk_in_memory_unless_there_are_smaller_copies(dataset, parser):
    write_colmap(dataset / "sparse")
    shrunk = manager(dataset, parser, downscale_factor=2)
    full = manager(dataset, parser).cached_train[0]["image"].float()
    assert (shrunk.cached_train[0]["image"] - full.reshape(48, 2, 64, 2, 3).mean(dim=(1, 3))).abs().max() <= 1
    assert float(shrunk.train_dataset.cameras.cx[0]) == 32

    (dataset / "images_2").mkdir()
    for photo in (dataset / "images").iterdir():
        Image.new("L", (65, 48), 7).save(dataset / "images_2" / photo.name)
    copy = manager(dataset, parser, downscale_factor=2).cached_train[0]["image"]
    assert copy.shape == (48, 64, 3)
    assert (copy == 7).all()


def test_large_photos_are_shrunk_unasked(dataset):
    content = json.loads((dataset / "transforms.json").read_text())
    (dataset / "transforms.json").write_text(json.dumps({**content, "w": 4000, "h": 3000}))
    assert int(manager(dataset).train_dataset.cameras.width[0]) == 1000


def rewrite(change):
    def edit(folder):
        content = json.loads((folder / "transforms.json").read_text())
        change(content)
        (folder / "transforms.json").write_text(json.dumps(content))

    return edit


@pytest.mark.parametrize("colmap", [False, True])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"orientation_method": "pca", "center_method": "focus", "eval_mode": "interval", "scale_factor": 2.0},
        {"orientation_method": "none", "center_method": "none", "auto_scale_poses": False},
    ],
)
def test_the_frame_and_the_split_are_nerfstudios_own(dataset, colmap, settings):
    write_colmap(dataset / "colmap/sparse/0")
    parser = (ColmapDataParserConfig if colmap else NerfstudioDataParserConfig)(data=dataset, load_3D_points=colmap)
    pca = settings.get("orientation_method") == "pca"
    ours, theirs = manager(dataset, parser, 1 if pca else 2, **settings).dataparser, replace(parser, **settings).setup()
    for split in ("train", "val"):
        a, b = (each.get_dataparser_outputs(split) for each in (ours, theirs))
        assert a.image_filenames == b.image_filenames
        assert a.dataparser_scale == pytest.approx(b.dataparser_scale, rel=1e-5)
        if pca:  # Nerfstudio may flip its transform and two of the cameras, so only the rest can be compared.
            np.testing.assert_allclose(a.cameras.camera_to_worlds[-1], b.cameras.camera_to_worlds[-1], atol=1e-4)
            return
        np.testing.assert_allclose(a.dataparser_transform, b.dataparser_transform, atol=1e-5)
        np.testing.assert_allclose(a.cameras.camera_to_worlds, b.cameras.camera_to_worlds, atol=1e-5)
        if colmap and split == "train":
            np.testing.assert_allclose(a.metadata["points3D_xyz"], b.metadata["points3D_xyz"], atol=1e-4)
    poses = b.cameras.camera_to_worlds
    np.testing.assert_allclose(*(each.transform_poses_to_original_space(poses) for each in (a, b)), atol=1e-4)


@pytest.mark.parametrize("kind", ["transforms", "converted", "uncentred", "colmap"])
def test_coordinates_on_the_earth_keep_their_millimetres(dataset, tmp_path, kind):
    T_earth_room = make_transform(Rotation.from_rotvec((0.3, 0.7, -1)).as_matrix(), (4075580.1, 931854.2, 4801568.3))
    poses, points = T_earth_room @ np.array(POSES), transform_points(T_earth_room, room().means[:99])
    applied = make_transform(np.roll(np.eye(3), 1, axis=0), (1, 2, 3)) if kind == "converted" else np.eye(4)
    scale = 0.5 if kind == "converted" else 1.0
    T_stored_earth = np.diag([scale] * 3 + [1]) @ applied

    def move(content):
        content.update(ply_file_path="points.ply", applied_transform=applied[:3].tolist(), applied_scale=scale)
        for frame, pose in zip(content["frames"], poses, strict=True):
            frame["transform_matrix"] = (transform_pose(T_stored_earth, pose) @ T_OPENGL_OPENCV).tolist()

    rewrite(move)(dataset)
    vertices = np.rec.fromarrays(transform_points(T_stored_earth, points).T, names="x,y,z")
    PlyData([PlyElement.describe(vertices, "vertex")]).write(dataset / "points.ply")
    if kind == "colmap":
        write_colmap(dataset / "sparse/0", poses, points)
        (dataset / "transforms.json").unlink()
    data = manager(dataset, eval_mode="all", center_method="none" if kind == "uncentred" else "poses")
    data.train_dataparser_outputs.save_dataparser_transform(tmp_path / "stored.json")
    stored = json.loads((tmp_path / "stored.json").read_text())
    T_earth_model = np.linalg.inv(np.vstack([stored["scale"] * np.array(stored["transform"]), (0, 0, 0, 1)]))
    for model, earth in (
        (data.train_dataset.cameras.camera_to_worlds[..., 3], poses[:, :3, 3]),
        (data.train_dataparser_outputs.metadata["points3D_xyz"], points),
    ):
        np.testing.assert_allclose(transform_points(T_earth_model, model), earth, rtol=0, atol=1e-5)


def test_the_model_gets_what_the_views_read(dataset):
    def add_layers(content):
        content.update(k1=0.3, k4=0.01)
        content["frames"][0].update(mask_path="mask.png", depth_file_path="depth.png", camera_model="OPENCV_FISHEYE")

    Image.fromarray(np.indices((12, 16))[0] > 3).convert("RGB").save(dataset / "mask.png")
    Image.fromarray(np.full((24, 32), 1500, np.uint16)).save(dataset / "depth.png")
    rewrite(add_layers)(dataset)
    data = manager(dataset, downscale_factor=2, depth_unit_scale_factor=0.002)
    views = data.training_views()
    for _ in views:
        camera, batch = data.next_train(0)
        view = views[batch["image_idx"]]
        assert astuple(pinhole(camera)) == pytest.approx(astuple(view.camera))
        np.testing.assert_array_equal(batch["image"], view.read_photo())
        np.testing.assert_array_equal(batch["mask"][..., 0], view.read_mask())
    assert np.nanmean(views[0].read_depth()) == pytest.approx(3) and np.isnan(views[1].read_depth()).all()


def test_missing_photos_and_depth_are_listed_and_move_nothing(dataset, capsys):
    whole = manager(dataset)
    gone = [whole.eval_dataset.image_filenames[0], dataset / "images" / "03.png"]
    for photo in gone:
        photo.unlink()
    rewrite(lambda content: content["frames"][0].update(depth_file_path="lost.png"))(dataset)
    rest = manager(dataset)
    said = capsys.readouterr().err
    assert all(str(file) in said for file in (*gone, "lost.png"))
    assert (len(rest.cached_train), len(rest.cached_eval), rest.training_views()[0].depth) == (9, 1, None)
    assert rest.train_dataparser_outputs.dataparser_transform.equal(whole.train_dataparser_outputs.dataparser_transform)


def test_a_dataset_too_small_to_hold_a_photo_out_is_evaluated_on_one_that_it_trains_on(dataset):
    rewrite(lambda content: content.update(frames=content["frames"][:8]))(dataset)
    data = manager(dataset)
    assert (len(data.cached_train), data.eval_dataset.image_filenames) == (8, [dataset / "images" / "00.png"])


def test_listed_splits_are_followed(dataset):
    rewrite(lambda content: content.update(test_filenames=["images\\02.png"]))(dataset)
    data = manager(dataset)
    assert (len(data.train_dataset), data.eval_dataset.image_filenames) == (10, [dataset / "images" / "02.png"])


def test_all_the_photos_of_a_12_bit_camera_share_one_white(dataset):
    for photo in (dataset / "images").iterdir():
        cv2.imwrite(str(photo), np.full((96, 128, 3), 4095 if photo.stem == "01" else 160, np.uint16))
    assert [int(entry["image"].max()) for entry in manager(dataset).cached_train[:2]] == [10, 255]


def test_the_largest_colmap_model_is_used_but_an_earlier_run_keeps_its_own(dataset, capsys):
    (dataset / "transforms.json").unlink()
    write_colmap(dataset / "sparse/0", POSES[:3])
    write_colmap(dataset / "sparse/1")
    stored = yaml.dump(configure(dataset, None, 1).pipeline.datamanager)
    for text, count in ((stored, 10), (stored.replace("version: 2\n", ""), 3)):
        assert len(yaml.load(text, yaml.Loader).setup(device="cpu").train_dataset) == count
    said = capsys.readouterr().err
    assert "sparse/0 has 3" in said and "8 photos have no pose" in said


def test_nerfstudios_other_parsers_still_serve(dataset):
    content = json.loads((dataset / "transforms.json").read_text())
    frames = [{**frame, "file_path": frame["file_path"].removesuffix(".png")} for frame in content["frames"]]
    for split in ("train", "val"):
        (dataset / f"transforms_{split}.json").write_text(json.dumps({"camera_angle_x": np.pi / 2, "frames": frames}))
    view = manager(dataset, BlenderDataParserConfig()).training_views()[0]
    assert view.camera.fx == pytest.approx(64)
    np.testing.assert_allclose(view.T_map_camera, POSES[0], atol=1e-6)


def cut_held_out_photo(folder):
    photo = folder / "images" / "09.png"
    photo.write_bytes(photo.read_bytes()[:999])


def mask_everything(folder):
    Image.new("L", (4, 3)).save(folder / "black.png")
    rewrite(lambda content: content.update(mask_path="black.png"))(folder)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "transforms.json").unlink(), "holds no camera poses"),
        (lambda folder: (folder / "transforms.json").write_text('{"frames": ['), "transforms.json"),
        (lambda folder: (folder / "images").rename(folder / "moved"), "no image at"),
        (lambda folder: (folder / "images" / "00.png").write_text("text"), "00.png"),
        (cut_held_out_photo, "09.png"),
        (lambda folder: Image.new("RGB", (96, 128)).save(folder / "images" / "00.png"), "neither turned nor cropped"),
        (mask_everything, "no pixel to train on"),
        (rewrite(lambda content: content["frames"][9].update(mask_path="lost.png")), "no mask at .*lost.png"),
        (rewrite(lambda content: content.update(frames=[])), "two or more photos"),
        (rewrite(lambda content: content.update(frames=content["frames"][:1] * 2)), "all in one place"),
        (rewrite(lambda content: content.update(orientation_override="sideways")), "sideways"),
    ],
)
def test_damaged_datasets_are_refused_before_training(dataset, damage, message):
    damage(dataset)
    with pytest.raises(InputError, match=message):
        _ = manager(dataset).cached_train
