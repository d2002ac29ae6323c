import numpy as np
import pytest
from PIL import Image

from splatnav_ns.errors import InputError
from splatnav_ns.semantics.clip.features import CropFeatures, FeatureCache


class MeanColor:
    """An encoder whose feature is the mean colour."""

    image_size = 16

    def __init__(self, identity="mean"):
        self.identity, self.calls = identity, 0

    def resize(self, image, width, height):
        return np.asarray(Image.fromarray(image).resize((width, height), Image.Resampling.BILINEAR))

    def encode_images(self, images):
        self.calls += 1
        assert {image.shape for image in images} == {(16, 16, 3)}
        return np.mean(images, axis=(1, 2), dtype=np.float32) / 255


def ramps(width, height):
    x, y = np.meshgrid((np.arange(width) + 0.5) / width, (np.arange(height) + 0.5) / height)
    return np.dstack([x, y, np.ones_like(x)])


def pixels(image):
    return np.rint(255 * image).astype(np.uint8)


@pytest.mark.parametrize("size", [(200, 150), (97, 301)])
def test_features_land_where_their_crops_were(size):
    features = CropFeatures.from_image(pixels(ramps(*size)), MeanColor(), (0.4, 0.2))
    swap = np.eye(3, dtype=np.float32)[[1, 0]]
    codes = features.code_image(swap, 40, 30)
    np.testing.assert_allclose(codes[6:-6, 8:-8], ramps(40, 30)[6:-6, 8:-8, 1::-1], atol=0.008)


def test_one_crop_can_cover_the_whole_image():
    features = CropFeatures.from_image(pixels(ramps(50, 50)), MeanColor(), (1.0,))
    np.testing.assert_allclose(features.code_image(np.eye(3), 2, 2), np.tile((0.5, 0.5, 1), (2, 2, 1)), atol=0.01)


def test_the_cache_encodes_an_image_once_and_repairs_itself(tmp_path):
    encoder, image = MeanColor(), pixels(ramps(80, 60))
    path = FeatureCache(encoder, tmp_path, crop_sizes=[0.5]).add(image)
    grid = CropFeatures.load(path).grids[0]
    assert FeatureCache(encoder, tmp_path, crop_sizes=[0.5]).add(image) == path
    assert encoder.calls == 1
    path.write_bytes(path.read_bytes()[:100])
    FeatureCache(encoder, tmp_path, crop_sizes=[0.5]).add(image)
    np.testing.assert_array_equal(CropFeatures.load(path).grids[0], grid)


def test_the_cache_tells_images_models_and_crops_apart(tmp_path):
    image = pixels(ramps(80, 60))
    paths = {
        FeatureCache(MeanColor(), tmp_path).add(image),
        FeatureCache(MeanColor(), tmp_path).add(image[::-1]),
        FeatureCache(MeanColor(), tmp_path).add(image.reshape(80, 60, 3)),
        FeatureCache(MeanColor("other"), tmp_path).add(image),
        FeatureCache(MeanColor(), tmp_path, crop_sizes=[0.3]).add(image),
    }
    assert len(paths) == 5


@pytest.mark.parametrize("sizes", [(), (0.0,), (0.5, 1.5), (float("nan"),), (1e-4,)])
def test_useless_crop_sizes_are_refused(tmp_path, sizes):
    with pytest.raises(InputError, match="crop sizes"):
        FeatureCache(MeanColor(), tmp_path, crop_sizes=sizes)
