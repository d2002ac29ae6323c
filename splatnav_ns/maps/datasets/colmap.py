"""A folder of photos with a COLMAP model."""

from dataclasses import replace
from pathlib import Path, PurePosixPath

from splatnav_ns.errors import InputError
from splatnav_ns.files.images import natural_order
from splatnav_ns.files.text import read_text
from splatnav_ns.maps.datasets.colmap_files import model_file, read_cameras, read_images, read_points
from splatnav_ns.maps.datasets.dataset import Dataset, Points
from splatnav_ns.maps.datasets.paths import FileFinder, is_file
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.terminal import warn

_PLACES = ("colmap/sparse/0", "sparse/0", "colmap/sparse", "sparse", ".", "colmap/sparse/*", "sparse/*", "colmap", "0")
_LISTS = {"train": "train_list.txt", "val": "val_list.txt", "test": "test_list.txt"}


def find_model(data: Path, *, largest: bool = True) -> Path | None:
    """The folder of a COLMAP model in `data`. Of several numbered ones, the `largest`, or else the first."""
    places = (found for place in _PLACES for found in (sorted(data.glob(place)) if "*" in place else [data / place]))
    first = next((place for place in places if model_file(place, "cameras").is_file()), None)
    if first is None or first == data or not largest or len(models := sibling_models(first)) < 2:
        return first
    return max(models, key=count_images)


def sibling_models(model: Path) -> list[Path]:
    """The pieces that COLMAP's mapper numbered when it could not join all the photos, `model` among them."""
    if not model.name.isdigit():
        return [model]
    numbered = (place for place in model.parent.iterdir() if place.name.isdigit())
    return sorted((place for place in numbered if model_file(place, "cameras").is_file()), key=natural_order)


def count_images(model: Path) -> int:
    """How many photos `model` has poses for: none, if it cannot be read."""
    try:
        return len(read_images(model_file(model, "images")))
    except InputError:
        return 0


def read_colmap(
    data: Path,
    model: Path,
    *,
    images: Path = Path("images"),
    masks: Path | None = None,
    depths: Path | None = None,
    depth_unit: float = 1e-3,
) -> Dataset:
    """The dataset in `data`. The folders of the `model`, `images`, `masks` and `depths` are relative to it."""
    lenses = read_cameras(model_file(data / model, "cameras"))
    listing = model_file(data / model, "images")
    posed = read_images(listing)
    if len(posed) < 2:
        raise InputError(f"{listing} must hold the poses of two or more photos. Run COLMAP's mapper again.")
    if unknown := {image.camera_id for image in posed} - lenses.keys():
        raise InputError(f"{listing} uses camera {min(unknown)}, which its model lacks. Export the model again.")
    finders = FileFinder(data / images), FileFinder(data)
    # Some exporters count the names from the dataset's folder.
    photos = next((files for files in finders if any(is_file(files.find(each.name)) for each in posed)), finders[0])
    mask_files, depth_files = (FileFinder(data / folder) if folder else None for folder in (masks, depths))
    views = []
    for name, camera_id, T_world_camera in posed:
        view = TrainingView.through(lenses[camera_id], T_world_camera, photos.find(name), depth_unit=depth_unit)
        views.append(replace(view, mask=_layer(mask_files, name), depth=_layer(depth_files, name)))
    splits = {
        split: frozenset(photos.find(name) for name in read_text(data / file).splitlines() if name.strip())
        for split, file in _LISTS.items()
        if (data / file).is_file()
    }
    return Dataset(data / model, tuple(views), lambda: _points(data / model), splits=splits)


def _layer(files: FileFinder | None, photo: str) -> Path | None:
    """For a.jpg, Nerfstudio looks for a.png and COLMAP for a.jpg.png."""
    if files is None:
        return None
    stem = photo.removesuffix(PurePosixPath(photo).suffix)
    places = [files.find(name) for name in (f"{stem}.png", f"{photo}.png", f"{stem}.npy", stem)]
    return next(filter(is_file, places), places[0])


def _points(model: Path) -> Points | None:
    try:
        return read_points(model_file(model, "points3D"))
    except InputError as error:
        warn(f"The model's points are not used. {error}")
        return None
