"""The parameters that decide what each autopilot does when something fails."""

import math
from collections.abc import Mapping

from splatnav_ns.errors import InputError

STOCK: dict[str, dict[str, float]] = {
    "px4": {
        "COM_OF_LOSS_T": 1.0,
        "COM_OBL_RC_ACT": 0,
        "COM_RC_OVERRIDE": 1,
        "COM_RC_IN_MODE": 3,
        "COM_RCL_EXCEPT": 0,
        "NAV_RCL_ACT": 2,
        "NAV_DLL_ACT": 0,
        "COM_LOW_BAT_ACT": 0,
        "COM_FLTT_LOW_ACT": 3,
        "COM_FAIL_ACT_T": 5.0,
        "COM_POSCTL_NAVL": 0,
        "GF_ACTION": 2,
        "GF_MAX_HOR_DIST": 0.0,
        "GF_MAX_VER_DIST": 0.0,
        "COM_SPOOLUP_TIME": 1.0,
        "COM_DISARM_LAND": 2.0,
        "COM_DISARM_PRFLT": 10.0,
        "MPC_TKO_RAMP_T": 3.0,
        "MIS_TAKEOFF_ALT": 2.5,
        "EKF2_EV_CTRL": 0,
    },
    "ardupilot": {
        "GUID_TIMEOUT": 3.0,
        "FS_THR_ENABLE": 1,
        "FS_GCS_ENABLE": 0,
        "FS_EKF_ACTION": 1,
        "FS_DR_ENABLE": 2,
        "FS_OPTIONS": 16,
        "BATT_FS_LOW_ACT": 0,
        "BATT_FS_CRT_ACT": 0,
        "FENCE_ENABLE": 0,
        "FENCE_ACTION": 1,
        "DISARM_DELAY": 10,
    },
}
"""As the firmware leaves the factory. Integer parameters are `int`."""

RECOMMENDED: dict[str, dict[str, float]] = {
    "px4": {
        "COM_OF_LOSS_T": 0.3,
        "COM_OBL_RC_ACT": 5,
        "COM_RC_OVERRIDE": 3,
        "NAV_RCL_ACT": 3,
        "NAV_DLL_ACT": 0,
        "COM_LOW_BAT_ACT": 2,
        "COM_FLTT_LOW_ACT": 1,
        "COM_FAIL_ACT_T": 0.0,
        "GF_ACTION": 5,
    },
    "ardupilot": {
        "GUID_TIMEOUT": 0.2,
        "FS_THR_ENABLE": 3,
        "FS_GCS_ENABLE": 0,
        "FS_EKF_ACTION": 1,
        "FS_DR_ENABLE": 1,
        "BATT_FS_LOW_ACT": 1,
        "BATT_FS_CRT_ACT": 1,
        "FENCE_ACTION": 2,
    },
}
"""What the manual's parameter files set."""

_STICK_SPEED_SINCE = (1, 18)


def parameter_table(
    autopilot: str, release: tuple[int, int], *, stock: bool, changes: Mapping[str, float]
) -> dict[str, float]:
    """The parameters that this release has, by its own names, with `changes` made."""
    table = STOCK[autopilot] | ({} if stock else RECOMMENDED[autopilot])
    if autopilot == "px4" and release >= _STICK_SPEED_SINCE:
        del table["COM_RC_OVERRIDE"]
        table["MAN_OVERRIDE_SPD"] = 1.0
    for name, value in changes.items():
        if name not in table:
            raise InputError(f"The simulated autopilot has no parameter {name}. Choose from: {', '.join(table)}.")
        whole = isinstance(table[name], int)
        if not (math.isfinite(value) and abs(value) < 2**31) or (whole and value % 1):
            raise InputError(f"{name} is {value:g}. Give a {'whole' if whole else 'finite'} number of a usual size.")
        table[name] = int(value) if whole else float(value)
    return table
