from dataclasses import replace

import pytest

from splatnav_ns.localization import Localizer
from splatnav_ns.localization.global_search import place_index
from splatnav_ns.rendering import Renderer
from tests.localization.rooms import CAMERA, filmed
from tests.scenes import box_room


@pytest.fixture(autouse=True)
def small_index(monkeypatch):
    monkeypatch.setattr(place_index, "_MAX_VIEWS", 16)


@pytest.fixture(scope="session")
def room():
    return box_room(spacing=0.07)


@pytest.fixture(scope="session")
def world(room):
    return Renderer(room)


@pytest.fixture(scope="session")
def localizer(room):
    return Localizer(room, CAMERA)


@pytest.fixture(scope="session")
def photographed(room, tmp_path_factory):
    """The room with photos. Its Gaussians are all grey, so nothing but the photos can localize a frame."""
    return replace(room, sh=0 * room.sh, views=filmed(room, tmp_path_factory.mktemp("photos")))


@pytest.fixture(scope="session")
def by_photos(photographed):
    return Localizer(photographed, CAMERA)
