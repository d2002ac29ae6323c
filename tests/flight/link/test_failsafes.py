"""The meanings of the values are those in each firmware's parameter reference."""

import pytest

from splatnav_ns import SplatNavError
from splatnav_ns.flight.link.failsafes import check_failsafes
from splatnav_ns.flight.link.firmware import ARDUPILOT, PX4

SAFE = {
    PX4.name: {"COM_OF_LOSS_T": 0.5, "COM_OBL_RC_ACT": 4, "NAV_RCL_ACT": 3, "NAV_DLL_ACT": 0}
    | {"COM_LOW_BAT_ACT": 2, "GF_ACTION": 2},
    ARDUPILOT.name: {"GUID_TIMEOUT": 0.5, "FS_THR_ENABLE": 3, "FS_GCS_ENABLE": 5, "FENCE_ENABLE": 0, "FENCE_ACTION": 1},
}


def check(firmware, a_max=0.5, **changes):
    return check_failsafes(firmware, SAFE[firmware.name] | changes, a_max=a_max, v_max=0.5, margin=0.15)


@pytest.mark.parametrize(
    ("firmware", "changes", "text", "grave"),
    [
        (PX4, {"NAV_DLL_ACT": 2}, "ground station is lost, the vehicle would return", True),
        (PX4, {"COM_LOW_BAT_ACT": 3}, "Set it to 2 (Land)", True),
        (PX4, {"GF_ACTION": 4}, "stop its motors", True),
        (PX4, {"COM_OF_LOSS_T": 1}, "up to 0.25 m off its path", True),
        (PX4, {"COM_OBL_RC_ACT": 0}, "sink if the throttle is down", False),
        (PX4, {"COM_RC_OVERRIDE": 1}, "Set COM_RC_OVERRIDE to 3", False),
        (PX4, {"MAN_OVERRIDE_SPD": -1}, "Set MAN_OVERRIDE_SPD", False),
        (ARDUPILOT, {"FS_THR_ENABLE": 5}, "would return", True),
        (ARDUPILOT, {"BATT_FS_CRT_ACT": 2}, "would return", True),
        (ARDUPILOT, {"FENCE_ENABLE": 1}, "FENCE_ACTION is 1", True),
        (ARDUPILOT, {"GUID_TIMEOUT": 3}, "Set it to 0.5 or less", True),
    ],
)
def test_each_danger_is_named(firmware, changes, text, grave):
    assert check(firmware) == []
    (concern,) = check(firmware, **changes)
    assert text in concern.text
    assert concern.grave == grave


def test_a_return_whenever_our_setpoints_stop_is_refused_outright():
    with pytest.raises(SplatNavError, match="through the walls"):
        check(PX4, COM_OBL_RC_ACT=3)


def test_what_could_not_be_read_is_said():
    (concern,) = check_failsafes(ARDUPILOT, {}, a_max=1, v_max=1, margin=0.1)
    assert "FS_THR_ENABLE, FS_GCS_ENABLE, GUID_TIMEOUT" in concern.text
