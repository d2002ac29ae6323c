import pytest

from splatnav_ns.simulation.autopilot.parameters import RECOMMENDED
from tests.sitl.firmware import recommended


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_the_manuals_files_hold_what_the_simulator_flies_with(autopilot):
    assert recommended(autopilot) == RECOMMENDED[autopilot]
