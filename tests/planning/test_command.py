import json

import numpy as np
import pytest
import trimesh
from PIL import Image
from plyfile import PlyData, PlyElement

from splatnav_ns.cli.plan.command import PlanCommand
from splatnav_ns.cli.runner import run
from splatnav_ns.errors import InputError
from splatnav_ns.maps import load_map, save_map
from tests.geometry.reference import least_distance
from tests.planning.worlds import BOUNDS, GOAL, START, planner_in

LIMITS = "--v-max 1.5 --a-max 1 --bounds -3 -2 0 3 2 2"
ROUTE = "--start -2 -1.2 1 --goal 2 -1.2 0.7"
HEADER = "start_x,start_y,start_z,goal_x,goal_y,goal_z\n"


@pytest.fixture
def plan(two_rooms, tmp_path, monkeypatch, capsys):
    """Run the command in this process, and return its exit status and what it said."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("splatnav_ns.planning.export.plot._PIXELS", 40)
    save_map(two_rooms, tmp_path / "map.ply")

    def call(flags, limits=LIMITS):
        try:
            run(PlanCommand, f"--map map.ply --output out {limits} {flags}".split())
        except SystemExit as stop:
            return stop.code, capsys.readouterr().err
        return 0, capsys.readouterr().err

    return call


def summary_in(folder):
    return json.loads((folder / "out" / "summary.json").read_text())


def rows_in(folder, name="000.csv"):
    return np.loadtxt(folder / "out" / name, delimiter=",", skiprows=1)


def test_the_installed_command_writes_what_it_promises(plan, two_rooms, run_command, tmp_path):
    run_command("ns-splatnav-plan", *f"--map map.ply --output out {LIMITS} {ROUTE} --radius 0.2 --mesh ply".split())
    summary, rows = summary_in(tmp_path), rows_in(tmp_path)
    (entry,) = summary["plans"]
    assert (entry["status"], entry["trajectory"], summary["sigma"], summary["min_opacity"]) == ("ok", "000.csv", 1, 0)
    assert (tmp_path / "out/000.csv").read_text().startswith("t,x,y,z,vx,vy,vz,ax,ay,az,jx,jy,jz,yaw\n")
    np.testing.assert_allclose(rows[[0, -1], :4], [[0, *START], [entry["duration"], *GOAL]], atol=1e-9)
    np.testing.assert_allclose(np.diff(rows[:-1, 0]), 0.01)
    np.testing.assert_allclose(np.gradient(rows[:, 1:7], rows[:, 0], axis=0), rows[:, 4:10], atol=0.05)
    nearest = least_distance(rows[:, 1:4], two_rooms.means, two_rooms.quats, two_rooms.scales, 0.5)
    assert entry["min_clearance"] == pytest.approx(nearest - 0.2, abs=1e-3)
    assert np.asarray(Image.open(tmp_path / "out/plan.png")).std() > 10
    corridor, obstacles = (trimesh.load(tmp_path / f"out/{name}.ply") for name in ("000_corridor", "obstacles"))
    assert (corridor.bounds[0] <= rows[:, 1:4]).all() and corridor.volume > 1
    assert np.abs(obstacles.vertices[:, 0]).max() <= 0.0301 and obstacles.volume > 0


def test_a_failed_query_spares_the_others_and_leaves_no_old_trajectory(plan, tmp_path):
    (tmp_path / "q.csv").write_text(HEADER + "-2,0,1,2,0,1\n" * 3)
    assert plan("--radius 0.2 --queries q.csv")[0] == 0
    (tmp_path / "q.csv").write_text(HEADER + "0,-1,1,2,0,1\n-2,0,1,2,0,1\n")
    status, said = plan("--radius 0.2 --queries q.csv")
    assert status == 2 and "1 of 2 queries failed" in said
    assert [entry["status"] for entry in summary_in(tmp_path)["plans"]] == ["start blocked", "ok"]
    assert [path.name for path in (tmp_path / "out").glob("*.csv")] == ["001.csv"]


def test_a_saved_plan_is_checked_again(plan, tmp_path):
    status, said = plan(
        f"--radius 0.2 {ROUTE} --waypoint -1 1.5 1", limits="--v-max 1.5 --a-max 1 --bounds -3 -2 0 3 2 2"
    )
    assert status == 0 and np.abs(rows_in(tmp_path)[:, 1:4] - [-1, 1.5, 1]).max(axis=1).min() < 0.01
    assert plan("--radius 0.15 --check out/000.npz --output checked")[0] == 0
    status, said = plan("--radius 0.15 --check out/000.npz --output checked --keep-out -0.1 0 0 0.1 2 2")
    assert status == 1 and "not certified" in said and (tmp_path / "out/000.npz").exists()


def test_an_interrupted_run_keeps_its_plans(plan, tmp_path, monkeypatch):
    def two_then_ctrl_c(jobs, _):
        yield from jobs[:2]
        raise KeyboardInterrupt

    monkeypatch.setattr("splatnav_ns.cli.plan.command.progress", two_then_ctrl_c)
    (tmp_path / "q.csv").write_text(HEADER + "-2,0,1,2,0,1\n" * 5)
    status, said = plan("--radius 0.2 --queries q.csv")
    summary = summary_in(tmp_path)
    assert status == 130 and "first 2 queries" in said and not summary["complete"] and len(summary["plans"]) == 2
    np.testing.assert_allclose(rows_in(tmp_path, "001.csv")[-1, 1:4], [2, 0, 1])


def test_a_map_far_from_its_origin_keeps_its_millimetres(plan, two_rooms, tmp_path):
    far = np.array([512344.0, 5412345.0, 310.0])
    rows = PlyData.read(tmp_path / "map.ply", mmap=False)["vertex"].data
    rows = rows.astype([(name, "f8") for name in rows.dtype.names])
    for axis, name in enumerate("xyz"):
        rows[name] += far[axis]
    PlyData([PlyElement.describe(rows, "vertex")]).write(tmp_path / "map.ply")

    def typed(*points):
        return " ".join(f"{value:.3f}" for value in (far + points).ravel())

    limits = f"--radius 0.2 --v-max 1.5 --a-max 1 --bounds {typed(*BOUNDS)}"
    assert plan(f"--start {typed(START)} --goal {typed(GOAL)} --mesh ply", limits)[0] == 0
    local = rows_in(tmp_path)[:, 1:4] - far
    np.testing.assert_allclose(local[[0, -1]], [START, GOAL], atol=1e-6)
    assert least_distance(local, two_rooms.means, two_rooms.quats, two_rooms.scales, 0.5) > 0.1999
    beads = trimesh.load(tmp_path / "out/obstacles.ply").vertices + summary_in(tmp_path)["mesh_origin"] - far
    assert np.abs(beads[:, 0]).max() <= 0.0305
    assert plan("--check out/000.npz --output checked", limits)[0] == 0
    status, said = plan(f"--check out/000.npz --output checked --keep-out {typed(GOAL, GOAL)}", limits)
    assert status == 1 and "near (51234" in said
    with pytest.raises(InputError, match="from_user"):
        planner_in(load_map(tmp_path / "map.ply"), bounds=far + BOUNDS)


def test_other_robots(plan, tmp_path):
    trimesh.creation.box([0.4, 0.2, 0.1]).export(tmp_path / "robot.stl")
    assert "covers a yaw of 30.0 degrees, tilted by up to 5.9" in plan(f"--robot-mesh robot.stl --yaw 30 {ROUTE}")[1]
    np.testing.assert_allclose(rows_in(tmp_path)[:, -1], np.pi / 6)
    assert (
        plan(f"--ellipsoid .3 .1 .1 0 0 0 --ellipsoid .1 .1 .3 0 0 .2 --ground-height 0.4 --mesh obj {ROUTE}")[0] == 0
    )
    np.testing.assert_array_equal(rows_in(tmp_path)[:, 3], 0.4)


def test_coordinates_in_the_files_own_frame(plan, tmp_path):
    assert plan(f"--radius 0.3 --up -y --scale 2 --frame dataset {ROUTE}")[0] == 0
    rows = rows_in(tmp_path)
    np.testing.assert_allclose(rows[[0, -1], 1:4], [START, GOAL], atol=1e-9)
    assert 0.6 < np.linalg.norm(rows[:, 4:7], axis=1).max() <= 0.75


def test_bounds_that_are_found_are_printed(plan):
    status, said = plan(f"--radius 0.2 {ROUTE}", limits="--v-max 1 --a-max 1")
    assert status == 2 and "Bounds found from the map: " in said and "outside the bounds" in said


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--radius 0.2 --start 0 -1 1 --goal 2 0 1", 2, "The nearest free point is"),
        ("--radius 0.2 --start -2 0 1 --goal 2 0 9", 2, "outside the bounds"),
        ("--radius 0.2 --start nan 0 1 --goal 2 0 1", 2, "three finite numbers"),
        (f"--radius 0.8 {ROUTE}", 1, "no route"),
        (f"--radius 0.2 {ROUTE} --min-opacity 1", 2, "leaves no obstacle"),
        (f"--radius 0.2 {ROUTE} --j-max 0", 2, "--j-max is 0"),
        (f"--radius 0 {ROUTE}", 2, "--radius is 0"),
        (f"--radius 0.2 {ROUTE} --v-max -1", 2, "--v-max is -1"),
        (f"--radius 0.2 {ROUTE} --a-max 1e-30", 2, "a_max"),
        (f"--radius 1e300 {ROUTE}", 2, "radius"),
        (f"--radius 0.2 {ROUTE} --map gone.ply", 2, "gone.ply"),
        (f"--radius 0.2 {ROUTE} --output map.ply", 2, "Cannot create"),
        (f"--robot-mesh map.txt {ROUTE}", 2, "not a known kind"),
        (ROUTE, 2, "exactly one of --radius"),
        ("--radius 0.2 --start -2 0 1", 2, "exactly one of --goal"),
        ("--radius 0.2", 2, "exactly one of --start"),
        ("--radius 0.2 --queries gone.csv", 2, "gone.csv"),
        ("--radius 0.2 --check out/005.npz", 2, "another --output"),
        ("--radius 0.2 --check map.ply", 2, "another kind of file"),
    ],
)
def test_one_message_and_the_right_status(plan, tmp_path, flags, status, message):
    found, said = plan(flags)
    assert (found, said.count("Error:")) == (status, 1) and message in said
    assert not list(tmp_path.glob("out/*.csv"))
