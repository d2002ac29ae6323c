import os
from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns import load_map
from splatnav_ns.maps.harmonics import colors_to_sh
from tests.viewer.browser import find_chromium, launch
from tests.viewer.marks import MARKS


@pytest.fixture(scope="package")
def browser():
    if find_chromium() is None:
        reason = "no Chromium on PATH; install it, or set SPLATNAV_CHROMIUM"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    with launch() as chromium:
        yield chromium


@pytest.fixture(scope="package")
def marked_room(demo_dir):
    """The demo's map and codes, with spots on the floor that a test can find in a screenshot."""
    scene = load_map(demo_dir / "map.ply")
    colors = scene.colors
    for mark in MARKS:
        colors[np.linalg.norm(scene.means - mark.position, axis=1) < 0.15] = mark.color
    return replace(scene, sh=colors_to_sh(colors), source=None)
