import numpy as np
import pytest
from playwright.sync_api import expect

from splatnav_ns.simulation import DepthSettings
from tests.flight.room import make_flight
from tests.sensing.worlds import CRATE
from tests.viewer.browser import Visitor
from viewer_panels.drawing.colors import LIVE
from viewer_panels.hosts.flight import watch_flight


@pytest.mark.slow
def test_what_the_map_lacks_is_drawn_and_its_distance_is_told(browser, tmp_path):
    sim = {"depth": DepthSettings(rate=5.0), "unmapped": (CRATE,), "speed": 1.0}
    flight = make_flight(goals=[], scheme="vio", finish="wait", sim=sim)
    with watch_flight(flight.scene, flight.planner, flight, port=0) as address, flight:
        flight.start()
        user = Visitor(browser).open(address)
        expect(user.fact("Not in the map")).to_contain_text("away")
        user.until(lambda: (np.abs(user.view()[0] - LIVE).max(axis=-1) < 12).sum() > 100, "the crate")
        user.screenshot(path=tmp_path / "crate.png")
        flight.stop()
        flight.wait()
        user.close()
