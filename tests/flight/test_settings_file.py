from dataclasses import fields

import pytest
import tyro

from splatnav_ns import InputError
from splatnav_ns.cli.fly.command import Fly
from splatnav_ns.cli.fly.settings_file import with_settings_file

TEXT = """
map = "maps/lab.ply"   # beside this file
up = "-y"
connect = "udpin://0.0.0.0:14540"
frames = 0
radius = 0.25
v-max = 0.5
a_max = 1
goal = [[1, 2, 1], [-1.5, -1e-5, 1]]
dry_run = true
output = "out"
"""


def parse(folder, text, *typed, encoding="utf-8"):
    (folder / "fly.toml").write_text(text, encoding=encoding)
    args = with_settings_file(["--settings", str(folder / "fly.toml"), *typed], [field.name for field in fields(Fly)])
    return tyro.cli(Fly, args=args)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_kind_of_value_is_read(tmp_path, encoding):
    fly = parse(tmp_path, TEXT, encoding=encoding)
    assert (fly.map, fly.up, fly.frames) == (tmp_path / "maps/lab.ply", "-y", "0")
    assert (fly.radius, fly.v_max, fly.a_max, fly.dry_run, fly.yes) == (0.25, 0.5, 1, True, False)
    assert fly.goal == ((1, 2, 1), (-1.5, -1e-5, 1))


def test_typed_flags_win(tmp_path):
    fly = parse(tmp_path, TEXT, "--v-max=2", "--no-dry-run", "--goal-text", "kettle", "--sim")
    assert (fly.v_max, fly.dry_run, fly.goal, fly.goal_text) == (2, False, (), ("kettle",))
    assert (fly.sim, fly.connect, fly.frames) == (True, None, None)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("yes = true", "on the command line"),
        ("margn = 0.1", "Did you mean margin"),
        ("v_max = 9", "twice"),
        ("margin = 0,1", "line 12"),
        ("version = 2", "Upgrade"),
        ("[limits]\nx = 1", "no .tables."),
        ('bounds = ["a"]', "list of numbers"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        parse(tmp_path, TEXT + line)
