import pytest

from splatnav_ns.localization import Localizer
from splatnav_ns.localization.global_search import place_index
from splatnav_ns.rendering import Renderer
from tests.localization.rooms import CAMERA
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
