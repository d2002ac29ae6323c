import json

import numpy as np
import pytest

from splatnav_ns import Planner, PlanningError, Sphere, load_map, look_at, save_map
from splatnav_ns.cli.map.survey import Survey
from splatnav_ns.errors import InputError
from splatnav_ns.localization import write_tum
from tests.scenes import box_room, intrinsics_of
from tests.survey.room import CAMERA


@pytest.fixture
def walk(tmp_path):
    """A room's splat, and a walk that only ever looks towards +y."""
    save_map(box_room(spacing=0.1), tmp_path / "room.ply")
    write_tum(tmp_path / "walk.tum", enumerate(look_at((x, 1.8, 1.3), (x, 4, 1.2)) for x in np.linspace(1, 3, 9)))
    (tmp_path / "camera.json").write_text(json.dumps(intrinsics_of(CAMERA)))
    return {"map": tmp_path / "room.ply", "poses": tmp_path / "walk.tum", "camera": tmp_path / "camera.json"}


def test_a_splat_file_gets_the_space_that_its_walk_saw(walk, run_command):
    run_command("ns-splatnav-map", "survey", *(word for name, path in walk.items() for word in (f"--{name}", path)))
    planner = Planner(load_map(walk["map"]), robot=Sphere(0.2), v_max=1, a_max=1)
    assert planner.plan((1, 1.8, 1.3), (3.2, 3.5, 0.9)).length > 2
    with pytest.raises(PlanningError, match="not filmed"):
        planner.plan((1, 1.8, 1.3), (2, 0.6, 1.2))


def test_what_is_missing_or_shows_nothing_is_named_and_nothing_is_stored(walk):
    with pytest.raises(InputError, match="--poses and --camera"):
        Survey(map=walk["map"]).run()
    with pytest.raises(InputError, match="go together"):
        Survey(map=walk["map"], poses=walk["poses"]).run()
    write_tum(walk["poses"], [(0, look_at((2, 9, 1), (2, 20, 1)))])
    with pytest.raises(InputError, match="Check the poses"):
        Survey(**walk).run()
    assert load_map(walk["map"]).seen is None
