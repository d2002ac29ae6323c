import json
from dataclasses import replace

import numpy as np
import pytest
from nerfstudio.data.dataparsers.colmap_dataparser import ColmapDataParserConfig
from PIL import Image

from splatnav_ns import InputError, load_map
from tests.training.datasets import configure, distance_to_walls, held_out_psnr, train, write_colmap


def manager(data, parser=None, **settings):
    config = configure(data, None, 1).pipeline.datamanager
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


def save_as_utf16(folder):
    (folder / "transforms.json").write_text((folder / "transforms.json").read_text(), "utf-16")


def rewrite(change):
    def edit(folder):
        content = json.loads((folder / "transforms.json").read_text())
        change(content)
        (folder / "transforms.json").write_text(json.dumps(content))

    return edit


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "transforms.json").unlink(), "holds no camera poses"),
        (lambda folder: (folder / "transforms.json").write_text('{"frames": ['), "transforms.json"),
        (lambda folder: (folder / "images" / "00.png").unlink(), "no image at"),
        (lambda folder: (folder / "images" / "00.png").write_text("text"), "00.png"),
        (lambda folder: Image.new("RGB", (96, 128)).save(folder / "images" / "00.png"), "neither turned nor cropped"),
        (save_as_utf16, "in UTF-8"),
        (rewrite(lambda content: content.update(frames=[])), "two or more photos"),
        (rewrite(lambda content: content.pop("fl_x")), "fx not specified"),
        (rewrite(lambda content: content.update(fl_x=-1)), "focal"),
        (rewrite(lambda content: content.update(camera_model="EQUIRECTANGULAR")), "perspective"),
        (rewrite(lambda content: content["frames"][0].pop("transform_matrix")), "transform_matrix"),
        (rewrite(lambda content: content["frames"][0].update(transform_matrix=[[np.nan] * 4] * 4)), "not finite"),
    ],
)
def test_damaged_datasets_are_refused(dataset, damage, message):
    damage(dataset)
    with pytest.raises(InputError, match=message):
        _ = manager(dataset).cached_train
