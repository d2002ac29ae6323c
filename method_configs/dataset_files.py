"""Taking stock of a dataset's files, so that what is absent or unused is said before training begins."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from splatnav_ns.errors import InputError
from splatnav_ns.files.images import IMAGE_SUFFIXES, bits_filled, is_deep, open_image, read_samples
from splatnav_ns.files.layers import read_depth_image
from splatnav_ns.maps.datasets.colmap import count_images, sibling_models
from splatnav_ns.maps.datasets.dataset import Dataset
from splatnav_ns.maps.datasets.paths import is_file
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.terminal import progress, say, warn

_SMALLEST_SIDE = 12
"""SSIM's window must fit."""
_SHAPE_TOLERANCE = 0.02
_MOST_UNPOSED_NAMED = 5


def with_smaller_copies(view: TrainingView, folder: Path, factor: float) -> TrainingView:
    """The ``view`` with its files from folders such as images_4 and masks_4, where they are there."""

    def copy(file: Path | None, usual_folder: str) -> Path | None:
        if file is None or factor <= 1 or not file.is_relative_to(folder) or file == folder:
            return file
        first, *rest = file.relative_to(folder).parts
        copies = [folder.joinpath(f"{first}_{factor:g}", *rest)]
        if len(rest) == 1:
            copies.append(folder / f"{usual_folder}_{factor:g}" / file.name)
        return next(filter(is_file, copies[:1] if is_file(file) else copies), file)

    # Smaller copies of depth are often blended across edges, so the original goes first.
    depth = view.depth if is_file(view.depth) else copy(view.depth, "depths")
    return replace(view, photo=copy(view.photo, "images"), mask=copy(view.mask, "masks"), depth=depth)


def with_common_bits(views: Sequence[TrainingView]) -> list[TrainingView]:
    """The ``views`` with one white level for all their 16-bit photos, so that a dark one stays dark."""
    deep = [view.photo for view in views if view.photo and is_file(view.photo) and _is_deep(view.photo)]
    bits = max((bits_filled(read_samples(photo)) for photo in progress(deep, "Finding the white level")), default=None)
    return [replace(view, bits=bits) for view in views]


def report_missing_photos(source: Path, views: Sequence[TrainingView]) -> None:
    """List the photos that are absent. Training goes on if two are left."""
    missing = [view.photo for view in views if not is_file(view.photo)]
    if len(views) - len(missing) < 2:
        raise InputError(
            f"There is no image at {missing[0]}, nor at {len(missing) - 1} more of the {len(views)} paths in {source}. "
            "Put the photos there. For smaller copies alone, as in images_4, give --downscale-factor."
        )
    if missing:
        warn(f"{len(missing)} of the {len(views)} photos in {source} are missing, and are left out:{_list(missing)}")


def report_unused(parser: Any, dataset: Dataset) -> None:
    """Say what a COLMAP dataset holds that training does not use."""
    if others := [model for model in sibling_models(dataset.source) if model != dataset.source]:
        sizes = ", ".join(f"{model} has {count_images(model)}" for model in others)
        warn(
            f"COLMAP made several models. Training on {dataset.source}, with {len(dataset.views)} photos; {sizes}. "
            "To choose, end the command with `colmap --colmap-path FOLDER`."
        )
    posed = {view.photo for view in dataset.views}
    photos = sorted((parser.data / parser.images_path).rglob("[!.]*"))
    if unposed := [photo for photo in photos if photo.suffix.lower() in IMAGE_SUFFIXES and photo not in posed]:
        names = ", ".join(photo.name for photo in unposed[:_MOST_UNPOSED_NAMED])
        warn(f"{len(unposed)} photos have no pose in {dataset.source}, and are left out, such as {names}.")
    for flag, folder in (("masks", "masks"), ("depths", "depths"), ("depths", "depth")):
        if getattr(parser, f"{flag}_path") is None and (parser.data / folder).is_dir():
            warn(f"{parser.data / folder} is not used. To use it, add `colmap --{flag}-path {folder}` to the command.")


def require_trainable(views: Sequence[TrainingView]) -> None:
    """Refuse missing masks, since they may hide what must not be learned, and views that leave nothing to learn."""
    if missing := sorted({view.mask for view in views if view.mask and not is_file(view.mask)}):
        more = f", nor at {len(missing) - 1} more paths" if len(missing) > 1 else ""
        raise InputError(
            f"There is no mask at {missing[0]}{more}. Add it, or remove its mask_path to keep every pixel."
        )
    if min(min(view.camera.width, view.camera.height) for view in views) < _SMALLEST_SIDE:
        raise InputError(f"A photo would have under {_SMALLEST_SIDE} pixels a side. Lower --downscale-factor.")
    if not any(view.read_mask().any() for view in views):
        raise InputError("The masks and the lens leave no pixel to train on. In a mask, paint what to keep in white.")


def with_usable_depth(views: Sequence[TrainingView]) -> list[TrainingView]:
    """The ``views`` without the depth files that cannot be read, which are listed. Photos alone make a map too."""
    faults = [view.depth and _depth_fault(view) for view in progress(views, "Checking the depth")]
    if reasons := list(dict.fromkeys(filter(None, faults))):
        warn(f"Some measured depth is left out:{_list(reasons)}")
    usable = [replace(view, depth=None) if fault else view for view, fault in zip(views, faults, strict=True)]
    if measured := next((view for view in usable if view.depth), None):
        _report_depth_shape(measured)
    return usable


def _depth_fault(view: TrainingView) -> str | None:
    if view.lens and view.lens.model == "panorama":
        return "Tools disagree on what depth means in a panorama."
    try:
        view.read_depth()
    except InputError as error:
        return str(error)
    return None


def _report_depth_shape(view: TrainingView) -> None:
    assert view.depth
    shape, size = sorted(read_depth_image(view.depth).shape), sorted((view.camera.height, view.camera.width))
    if not np.isclose(shape[0] / shape[1], size[0] / size[1], rtol=_SHAPE_TOLERANCE):
        say(f"{view.depth} has another aspect ratio than its photo. It is stretched, so it must show the same view.")


def _is_deep(photo: Path) -> bool:
    with open_image(photo, str(photo)) as image:
        return is_deep(image)


def _list(items: Iterable[object]) -> str:
    return "".join(f"\n  {item}" for item in items)
