import numpy as np
import pytest
from scipy import ndimage

from splatnav_ns.errors import InputError
from splatnav_ns.semantics.clip.crops import CropBudget, choose_crops
from splatnav_ns.semantics.clip.features import CropFeatures, FeatureCache

SQUARES = np.array([(0, 0, 20), (30, 10, 20)])


class MeanColor:
    """An encoder whose feature is the mean colour."""

    def __init__(self, identity="mean"):
        self.identity, self.crops = identity, 0

    def encode_images(self, images):
        self.crops += len(images)
        assert all(image.shape[0] == image.shape[1] > 0 for image in images)
        return np.array([image.mean(axis=(0, 1)) / 255 for image in images], np.float32)

    def seconds_per_image(self):
        return 2.0


def wall_with(*things, size=(200, 150)):
    """A grey image with squares (x, y, side, colour) on it."""
    image = np.full((*size[::-1], 3), 128, np.uint8)
    for x, y, side, color in things:
        image[y : y + side, x : x + side] = color
    return image


def middles(squares):
    return squares[:, :2] + squares[:, 2:] / 2


def test_few_crops_go_to_the_things_and_one_to_the_plain_wall():
    image = wall_with((20, 20, 20, (255, 0, 0)), (150, 100, 20, (0, 0, 255)))
    squares = choose_crops(image, 3, [0.2])
    np.testing.assert_allclose(sorted(middles(squares[1:]).tolist()), [(30, 30), (160, 110)], atol=4)
    x, y, side = squares[0]
    assert (image[y : y + side, x : x + side] == 128).all()


def test_a_known_object_gets_a_crop_of_its_own_size():
    squares = choose_crops(wall_with(), 6, [0.2], np.array([(0.5, 0.2, 0.9, 0.6)]))
    np.testing.assert_allclose(middles(squares)[1], (140, 60), atol=1)
    assert 80 < squares[1, 2] < 100


@pytest.mark.parametrize("size", [(200, 150), (97, 301), (3, 2)])
@pytest.mark.parametrize("count", [1, 2, 40])
def test_crops_are_as_many_as_asked_and_inside_the_image(size, count):
    image = np.random.default_rng(0).integers(0, 255, (*size[::-1], 3), np.uint8)
    squares = choose_crops(image, count, [1.0, 0.2, 0.03], np.array([(0.9, 0.9, 1, 1), (0, 0, 1, 1)]))
    assert len(squares) == count
    assert (squares >= (0, 0, 1)).all() and (squares[:, :2] + squares[:, 2:] <= size).all()


@pytest.mark.parametrize("size", [(200, 150), (150, 300)])
def test_features_land_where_their_crops_were(size):
    image = wall_with((20, 90, 40, (255, 0, 0)), (100, 20, 40, (0, 0, 255)), size=size)
    features = CropFeatures.from_image(image, MeanColor(), choose_crops(image, 12, [0.15]))
    codes, trust = features.code_image(np.eye(3, dtype=np.float32)[::-1], size[0] // 10, size[1] // 10)
    blue, red = codes[..., 0] - codes[..., 1], codes[..., 2] - codes[..., 1]
    for channel, middle in ((red, (10.5, 3.5)), (blue, (3.5, 11.5))):
        np.testing.assert_allclose(ndimage.center_of_mass(channel), middle, atol=0.7)
    np.testing.assert_allclose(codes[-1, -1], 0.5, atol=0.01)
    assert trust[9:13, 2:6].max() == 1 > 4 * trust[-1, -1]


def test_the_budget_holds_and_its_time_is_announced(tmp_path, capsys):
    encoder, images = MeanColor(), [lambda x=x: wall_with((x, 20, 20, 0)) for x in range(7)]
    assert len(set(FeatureCache(encoder, tmp_path).add_all(images, CropBudget(100)))) == 7
    assert encoder.crops == 98
    assert "98 crops of 7 views takes about 3 minutes" in capsys.readouterr().err


def test_the_cache_encodes_an_image_once_and_repairs_itself(tmp_path):
    encoder, image = MeanColor(), wall_with((5, 5, 9, 0))
    path = FeatureCache(encoder, tmp_path).add(image, SQUARES)
    features = CropFeatures.load(path).features
    assert FeatureCache(encoder, tmp_path).add(image, SQUARES) == path
    assert encoder.crops == len(SQUARES)
    path.write_bytes(path.read_bytes()[:100])
    FeatureCache(encoder, tmp_path).add(image, SQUARES)
    np.testing.assert_array_equal(CropFeatures.load(path).features, features)


def test_the_cache_tells_images_models_and_crops_apart(tmp_path):
    image = wall_with((5, 5, 9, 0))
    paths = {
        FeatureCache(MeanColor(), tmp_path).add(image, SQUARES),
        FeatureCache(MeanColor(), tmp_path).add(image[::-1], SQUARES),
        FeatureCache(MeanColor(), tmp_path).add(image.reshape(200, 150, 3), SQUARES),
        FeatureCache(MeanColor("other"), tmp_path).add(image, SQUARES),
        FeatureCache(MeanColor(), tmp_path).add(image, SQUARES + 1),
    }
    assert len(paths) == 5


@pytest.mark.parametrize("sizes", [(), (0.0,), (0.5, 1.5), (float("nan"),), (1e-4,)])
def test_useless_crop_sizes_are_refused(sizes):
    with pytest.raises(InputError, match="crop sizes"):
        CropBudget(sizes=sizes)
