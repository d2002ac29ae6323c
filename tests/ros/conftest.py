import pytest

from splatnav_ns import save_map
from tests.flight.room import room


@pytest.fixture(scope="session")
def room_file(made_once):
    return made_once("ros-room", lambda folder: save_map(room(), folder / "room.ply")) / "room.ply"
