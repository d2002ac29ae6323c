import runpy

import pytest

from tests.conftest import ROOT

SAYS = {
    "01": "The nearest free point",
    "02": "within 0.00 m",
    "03": "The microwave is at",
    "04": "arrived, truly 0.0",
    "05": "heading",
}
SCRIPTS = sorted(set((ROOT / "examples").glob("*.py")) - {ROOT / "examples" / "06_ros.py"})
"""That one needs a network of its own, and is run by tests/ros."""


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_an_example_runs(script, demo_dir, tmp_path, monkeypatch, capsys):
    (tmp_path / "demo").symlink_to(demo_dir)
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script))
    assert SAYS[script.name[:2]] in capsys.readouterr().out
