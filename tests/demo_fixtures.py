"""The demo's room, model and output, each made once."""

import json

import numpy as np
import pytest

from splatnav_ns.semantics.defaults import DEMO_MODEL


@pytest.fixture(scope="session")
def demo_scene():
    from splatnav_ns.simulation.demo_scene import build_demo_scene

    return build_demo_scene()


@pytest.fixture(scope="session")
def demo_encoder():
    from splatnav_ns.semantics.clip.encoder import ClipEncoder

    return ClipEncoder(DEMO_MODEL, device="cpu")


@pytest.fixture(scope="session")
def demo_dir(tmp_path_factory, run_command):
    """The output of `ns-splatnav-demo --headless`. It is shared: copy it before changing anything."""
    folder = tmp_path_factory.mktemp("demo_run") / "demo"
    run_command("ns-splatnav-demo", "--headless", "--output", folder, timeout=850)
    return folder


@pytest.fixture(scope="session")
def demo_objects(demo_dir):
    return {name: np.array(place) for name, place in json.loads((demo_dir / "objects.json").read_text()).items()}
