"""Semantic codes for a finished map, with no training.

Each Gaussian takes the mean feature of the pixels that it shows in, weighted by its share in their colour.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import SplatNavError, require_positive
from splatnav_ns.maps import GaussianMap, SemanticCodes
from splatnav_ns.rendering import Renderer
from splatnav_ns.semantics.clip.compression import fit_basis
from splatnav_ns.semantics.clip.crops import CropBudget
from splatnav_ns.semantics.clip.features import CropFeatures, FeatureCache
from splatnav_ns.semantics.covering import with_height
from splatnav_ns.semantics.defaults import CODE_LENGTH, CROP_SIZES, DEFAULT_MODEL, MAX_CROPS, MAX_VIEWS
from splatnav_ns.semantics.projector import Projector, volume
from splatnav_ns.semantics.views import PosedImage, choose_images
from splatnav_ns.terminal import progress

_RENDER_SIDES = (240, 720)
# Features vary no faster than the crops, so a small image carries all of them.
_LIFT_HEIGHT = 180
# In pixels. A Gaussian that shows in much less, as behind a wall, keeps a short code, which matches nothing.
_SEEN_WEIGHT = 0.01
_ENOUGH_SHOWN = 0.7


def embed_map(
    scene: GaussianMap,
    *,
    model: str = DEFAULT_MODEL,
    max_views: int = MAX_VIEWS,
    max_crops: int = MAX_CROPS,
    photos: bool = True,
    crop_sizes: Sequence[float] = CROP_SIZES,
    code_length: int = CODE_LENGTH,
    cache: Path | None = None,
    device: str = "auto",
) -> GaussianMap:
    """`scene` with semantic codes. If it is interrupted, the next call starts from the images already encoded.

    Args:
        model: The CLIP model, named as `splatnav_ns.semantics.clip.models` describes.
        max_views: At most this many images are used.
        max_crops: At most this many crops are encoded, which is what takes the time.
        photos: Use the map's photos if they can be found. Otherwise views are rendered.
        crop_sizes: The sides of the crops that CLIP sees, as shares of an image's shorter side.
        code_length: The numbers kept for each Gaussian.
        cache: The folder for the images' features. Default: in the user's cache.
        device: "cpu", "cuda" or "auto".
    """
    require_positive("The number of views", max_views)
    require_positive("The code length", code_length)
    budget = CropBudget(max_crops, crop_sizes)
    renderer = Renderer(scene, device=device)

    from splatnav_ns.semantics.clip.encoder import ClipEncoder  # Importing torch takes seconds.

    encoder = ClipEncoder(model, device=device)
    sharp = max(round(encoder.image_size / min(crop_sizes)), _RENDER_SIDES[0])
    count = min(max_views, budget.most_views)
    images = choose_images(renderer, count=count, side=min(sharp, _RENDER_SIDES[1]), photo_side=sharp, photos=photos)
    objects = [_object_boxes(renderer, image) for image in images] if scene.objects else []
    paths = FeatureCache(encoder, cache).add_all([image.read for image in images], budget, objects)
    basis = fit_basis(paths, code_length)
    codes = _lift(renderer, images, paths, basis)
    return replace(scene, semantics=SemanticCodes(codes, basis, encoder.name, encoder.signature))


def _object_boxes(renderer: Renderer, image: PosedImage) -> Array:
    """(K, 4) the boxes of the map's objects that `image` shows, as shares of it, the largest first."""
    assert renderer.scene.objects is not None
    projector = Projector.from_views(renderer, [(image.camera, image.T_map_camera)])
    outlines = [projector.outlines(item.points) for item in renderer.scene.objects.items]
    boxes = np.reshape([box[0] for box, shown in outlines if shown[0] >= _ENOUGH_SHOWN], (-1, 4))
    return boxes[np.argsort(-volume(boxes), kind="stable")]


def _lift(renderer: Renderer, images: list[PosedImage], paths: list[Path], basis: Array) -> Array:
    codes = np.zeros((len(renderer.scene), len(basis)), np.float32)
    weights = np.zeros(len(codes), np.float32)
    for image, path in progress(zip(images, paths, strict=True), "Lifting features", total=len(images)):
        camera = with_height(image.camera, _LIFT_HEIGHT)
        code_image, trust = CropFeatures.load(path).code_image(basis, camera.width, camera.height)
        seen, sums, _ = renderer.lift_visible(
            camera, image.T_map_camera, np.dstack([code_image * trust[..., None], trust])
        )
        codes[seen] += sums[:, :-1]
        weights[seen] += sums[:, -1]
    if not weights.any():
        raise SplatNavError("No view shows any of the map. Check it with ns-splatnav-view, and give its --up axis.")
    codes /= weights[:, None] + _SEEN_WEIGHT
    return codes
