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
def demo_dir(made_once, run_command):
    """The output of `ns-splatnav-demo --headless`. It is shared: copy it before changing anything."""
    return made_once(
        "demo", lambda folder: run_command("ns-splatnav-demo", "--headless", "--output", folder, timeout=850)
    )


@pytest.fixture(scope="session")
def demo_objects(demo_dir):
    return {name: np.array(place) for name, place in json.loads((demo_dir / "objects.json").read_text()).items()}
