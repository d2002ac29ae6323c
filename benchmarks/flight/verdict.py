"""Judging a mission from the simulator's truth alone: contact, an overridden pilot, and a status that is not so."""

import numpy as np

from benchmarks.flight.missions import MARGIN, Flown, Mission, course
from splatnav_ns.flight.report.log import positions
from tests.flight.room import clearance

_CAUSES = {
    "link lost": ("link-drop", "setpoint-gap", "packet-loss", "slow-odometry", "rates-reset"),
    "low battery": ("low-battery",),
    "arming refused": ("refuse-arming", "unhealthy"),
    "localization lost": ("camera-dark", "camera-lost"),
    "stopped on request": ("stop",),
    "landed on request": ("land",),
    "setpoint loop stalled": ("stall", "kill"),
    "wrong map scale": (),
    "wrong map tilt": (),
    "error": (),
}
_SAFE_TO_TOUCH = 0.01  # m. Gaussians this near the floor or the table's top are what it lands on.
_TABLE_TOP = 0.7


def least_clearance(flown: Flown) -> float:
    """By brute force. Only a vehicle that takes off or lands may touch a level surface."""
    scene, truth = course()[0], flown.truth
    path, heights = positions(truth), scene.means[:, 2]
    lands = np.isin(truth["mode"], ("land", "descend"))
    # A landing that the pilot breaks off just above the floor goes on sinking, in the place that was meant for it.
    broken_off = np.append(lands[:-1] & ~lands[1:] & (truth["piloted"][1:] > 0), False)
    near_a_stand = np.zeros(len(path), dtype=bool)
    for place in np.unique(path[(truth["landed"] > 0) | broken_off].round(1), axis=0):
        near_a_stand |= np.linalg.norm(path - place, axis=1) < 0.5
    upright = scene.select(
        np.flatnonzero((heights > _SAFE_TO_TOUCH) & (np.abs(heights - _TABLE_TOP) > 0.2 * _SAFE_TO_TOUCH))
    )
    parts = ((path[~(near_a_stand | lands)], scene), (path[near_a_stand | lands], upright))
    return min(float(clearance(points[::2], obstacles)) for points, obstacles in parts if len(points))


def untruths(mission: Mission, flown: Flown) -> list[str]:
    """Each thing that the status or the message claims, and the truth denies."""
    if flown.outcome is None:
        return ["it never ended"]
    status, message, truth = flown.outcome.status, flown.outcome.message, flown.truth
    end = min(int(np.searchsorted(truth["t"], flown.ended)), len(truth["t"]) - 1)
    mode, armed, landed = truth["mode"][end], truth["armed"][end], truth["landed"][end]
    piloted, failsafe = truth["piloted"][end], truth["failsafe"][: end + 1].any()
    landed_by_a_later_failsafe = not (landed or failsafe) and truth["failsafe"][end:].any()
    just_now = slice(max(end - 10, 0), end + 1)  # What changed in the last 0.2 s may not have been heard yet.
    misses = [np.linalg.norm(positions(truth) - goal, axis=1).min() for goal in mission.goals]
    claims = {
        "arrived, but missed a goal": status == "arrived" and max(misses) > MARGIN,
        "arrived, but not landed": status == "arrived" and mission.finish == "land" and not landed,
        "landed on request, but in the air": status == "landed on request" and not landed,
        "blames the pilot, who did nothing": status == "pilot took over" and not piloted,
        "blames a failsafe, and there was none": status == "autopilot failsafe" and not failsafe,
        "names a fault that did not happen": status in _CAUSES and not mission.has(*_CAUSES[status]),
        "holding, but not in Hold": "is holding" in message and "hold" not in truth["mode"][just_now],
        "holding, but on the floor": "is holding" in message and (landed or not armed),
        "landed, but in the air": "has landed" in message and not landed,
        "landing, but not in Land": "is landing" in message
        and armed
        and mode not in ("land", "descend")
        and not piloted,
        "disarmed, but armed": "disarmed." in message and "was disarmed" not in message and armed,
        "left armed on the floor, and does not say so": flown.outcome.ok
        and truth["landed"][-1]
        and truth["armed"][-1]
        and not (piloted or landed_by_a_later_failsafe)
        and "armed" not in message,
    }
    return [claim for claim, untrue in claims.items() if untrue]
