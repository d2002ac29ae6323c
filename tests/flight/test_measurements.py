"""The dry run's offer to store what it has measured."""

import io
from types import SimpleNamespace

import pytest

from splatnav_ns.cli.fly import debrief
from splatnav_ns.cli.fly.settings_file import with_settings_file

BEFORE = '# The lab.\nmap = "lab.ply"\nCamera_Latency = 0.02  # Guessed.\ngoal = [\n  [1, 2, 3],\n]'
SUMMARY = {"frames": 90, "measured_latency": 0.1304, "map_scale": 1.25, "settings": {"camera_latency": 0.02}}


@pytest.mark.parametrize("answer", ["yes\n", "no\n", ""])
def test_a_yes_stores_both_and_keeps_the_rest(answer, tmp_path, monkeypatch, capsys):
    path, keyboard = tmp_path / "lab.toml", io.StringIO(answer)
    path.write_text(BEFORE)
    keyboard.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", keyboard)
    monkeypatch.setattr(debrief, "console", SimpleNamespace(is_terminal=True))
    debrief.offer_corrections(SUMMARY, 2.0, path)
    if answer == "yes\n":
        assert path.read_text() == BEFORE.replace("0.02", "0.13") + "\nscale = 1.6\n"
        flags = with_settings_file(["--settings", str(path)], ["map", "camera_latency", "goal", "scale"])
        assert {"--camera-latency=0.13", "--scale=1.6"} <= set(flags)
    else:
        assert path.read_text() == BEFORE
        assert "give --camera-latency 0.13 --scale 1.6" in capsys.readouterr().err


def test_what_was_not_measured_is_said(capsys):
    debrief.offer_corrections(SUMMARY | {"measured_latency": None, "map_scale": 1.01}, 1.0, None)
    said = capsys.readouterr().err
    assert "latency was not measured" in said
    assert "--scale" not in said
