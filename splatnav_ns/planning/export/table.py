"""A trajectory as a CSV table."""

import io

import numpy as np

from splatnav_ns.errors import InputError
from splatnav_ns.maps.frame import MapFrame
from splatnav_ns.planning.trajectory import Trajectory

_RATE = 100
_LONGEST = 6 * 3600
_HEADER = "t,x,y,z,vx,vy,vz,ax,ay,az,jx,jy,jz,yaw"


def trajectory_table(trajectory: Trajectory, frame: MapFrame) -> str:
    """CSV rows at 100 Hz, both ends included, in the user's frame."""
    if trajectory.duration > _LONGEST:
        raise InputError("A trajectory lasts over six hours, too long to write at 100 Hz. Raise v_max or a_max.")
    times = np.append(np.arange(0, trajectory.duration - 1e-6, 1 / _RATE), trajectory.duration)
    state, linear = trajectory.sample(times), frame.T_user_map[:3, :3]
    derivatives = [vectors @ linear.T for vectors in (state.velocity, state.acceleration, state.jerk)]
    yaw = state.yaw
    if frame.user_frame != "map" and linear[2, 2] > 0.9 * np.linalg.norm(linear[2]):  # Else it has no yaw of its own.
        x, y = linear[:2, :2] @ [np.cos(yaw), np.sin(yaw)]
        yaw = np.arctan2(y, x)
    rows = np.column_stack([times, frame.to_user(state.position), *derivatives, yaw])
    text = io.StringIO()
    np.savetxt(text, rows.round(9) + 0.0, fmt="%.9f", delimiter=",", header=_HEADER, comments="")
    return text.getvalue()
