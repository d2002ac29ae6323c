"""Opt-in: the tests that touch Nerfstudio and viser, against a checkout. SPLATNAV_TEST_NERFSTUDIO names its folder."""

import os
import re
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.conftest import ROOT
from tests.product.test_install import call, fresh_environment

CHECKOUT = os.environ.get("SPLATNAV_TEST_NERFSTUDIO")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHECKOUT, reason="set SPLATNAV_TEST_NERFSTUDIO to a checkout")]


@pytest.fixture(scope="module")
def commands(tmp_path_factory):
    """An environment of the checkout and its viser, in front of this one, which spares a second torch."""
    checkout, folder = Path(CHECKOUT).resolve(), tmp_path_factory.mktemp("git") / "venv"
    viser = re.search(r'"(viser[=<>][^"]*)"', (checkout / "pyproject.toml").read_text())[1]
    commands = fresh_environment(
        folder, ["--no-deps", viser, "websockets<16", "tyro<1", "shtab"], python=sys.executable
    )
    behind = [checkout, ROOT, *(path for path in sys.path if path.endswith("site-packages"))]
    (next(folder.glob("lib/*/site-packages")) / "behind.pth").write_text("".join(f"{path}\n" for path in behind))
    for script in Path(sysconfig.get_path("scripts")).glob("ns-*"):
        (commands / script.name).write_text(f"#!{commands / 'python'}\n" + script.read_text().partition("\n")[2])
        (commands / script.name).chmod(0o755)
    assert str(checkout) in call(commands / "python", "-c", "import nerfstudio; print(nerfstudio.__path__)").stdout
    return commands


@pytest.mark.parametrize("area", ["training", "viewer", "compatibility"])
def test_the_area_passes(commands, area, tmp_path):
    call(commands / "python", "-m", "pytest", "-q", f"tests/{area}", "--basetemp", tmp_path / "inner", cwd=ROOT)
