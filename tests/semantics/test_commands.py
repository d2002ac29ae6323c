"""`embed`, `query` and `--goal-text`. Most run in this process, which has already paid for importing torch."""

import json
import shutil

import numpy as np

from splatnav_ns import load_map, save_map
from splatnav_ns.cli.map.embed import Embed
from splatnav_ns.cli.map.export import Export
from splatnav_ns.cli.plan.command import PlanCommand
from splatnav_ns.cli.query import Query
from splatnav_ns.geometry.transforms import make_transform


def best(output):
    return np.array(json.loads(output)["matches"][0]["position"])


def test_query_works_on_a_moved_copy_of_the_demo(demo_dir, demo_objects, run_command, tmp_path):
    moved = shutil.copytree(demo_dir, tmp_path / "else where")
    result = run_command("ns-splatnav-query", "--map", moved / "map.ply", "--text", "go to the keyboard", "--json")
    assert np.linalg.norm(best(result.stdout) - demo_objects["keyboard"]) < 0.3
    assert result.stderr == ""


def test_query_says_when_nothing_matches(call, demo_dir):
    output = call(Query, "--map", demo_dir / "map.ply", "--text", "[bold]giraffe", "--json", status=1)
    assert json.loads(output.out)["matches"] == []
    assert f"score {json.loads(output.out)['best_rejected']['score']:.2f} from clip; a match needs 0.55" in output.err
    assert 'Nothing in this map matches "[bold]giraffe". Its model knows only' in output.err
    call(Query, "--map", demo_dir / "map.ply", "--text", "microwave", "--negatives", "microwave", status=1)


def test_query_prints_a_table_in_the_frame_asked_for(call, demo_dir, demo_objects):
    args = "--map", demo_dir / "map.ply", "--text", "beach ball", "--scale", 2, "--frame"
    for frame, scale in (("map", 2), ("dataset", 1)):
        _, *position = call(Query, *args, frame).out.splitlines()[1].split()[:4]
        assert np.linalg.norm(np.array(position, float) / scale - demo_objects["beach ball"]) < 0.3


def test_embed_a_plain_file_and_export_it(call, demo_scene, tmp_path):
    # Upside down and at half size, as a file from elsewhere may be.
    save_map(demo_scene.map.transformed(make_transform(np.diag([0.5, -0.5, -0.5]))), tmp_path / "plain.ply")
    plain = "--map", tmp_path / "plain.ply", "--up", "-z", "--scale", 2
    assert "ns-splatnav-map embed" in call(Query, *plain, "--text", "ball", status=2).err
    assert "Download" in call(Embed, *plain, status=2).err
    assert load_map(tmp_path / "plain.ply").semantics is None

    call(Embed, *plain, "--model", "splatnav-demo", "--max-views", 64)
    call(Export, *plain, "--output", tmp_path / "exported.ply")
    for name, centre in demo_scene.objects.items():
        found = best(call(Query, "--map", tmp_path / "exported.ply", "--text", name, "--json").out)
        assert np.linalg.norm(found - centre) < 0.3, name


def test_a_plan_to_a_text_goal_ends_facing_the_object(call, demo_dir, demo_scene, tmp_path):
    args = "--map", demo_dir / "map.ply", "--start", *demo_scene.start, "--radius", 0.2, "--v-max", 1, "--a-max", 1
    call(PlanCommand, *args, "--goal-text", "find the phone book", "--output", tmp_path)
    end = np.genfromtxt(tmp_path / "000.csv", delimiter=",", names=True)[-1]
    offset = demo_scene.objects["phone book"] - (end["x"], end["y"], end["z"])
    assert 0.5 < np.linalg.norm(offset) < 1.3
    assert np.cos(np.arctan2(offset[1], offset[0]) - end["yaw"]) > np.cos(np.radians(15))
