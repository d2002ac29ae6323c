import shutil

import pytest

from tests.rendering.conftest import one_torch_thread  # noqa: F401
from tests.training import datasets


@pytest.fixture(scope="package")
def photos(tmp_path_factory):
    """A transforms.json dataset with no points. It is shared: use `dataset` for one to change."""
    folder = tmp_path_factory.mktemp("photos")
    datasets.write_photos(folder)
    datasets.write_transforms(folder)
    return folder


@pytest.fixture
def dataset(photos, tmp_path):
    return shutil.copytree(photos, tmp_path / "my photos")


@pytest.fixture(scope="package")
def trained(photos, tmp_path_factory):
    """The trainer of a finished run with language codes."""
    settings = {"semantics": True, "clip_model": "splatnav-demo", "crop_sizes": (0.5,), "prompt": "beach ball"}
    return datasets.train(datasets.configure(photos, tmp_path_factory.mktemp("runs"), 100, **settings))
