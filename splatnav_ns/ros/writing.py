"""Plans, setpoints, points and grids as messages."""

import array
import math

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Pose, PoseStamped, Transform, Twist
from nav_msgs.msg import OccupancyGrid, Path
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import ColorRGBA, Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint
from visualization_msgs.msg import Marker, MarkerArray

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.flight.vehicle import Setpoint
from splatnav_ns.planning import Plan
from splatnav_ns.ros.geometry import heading, vector

_SPACING, _LONGEST_STEP = 0.05, 0.1  # m, s
_MOST_SAMPLES = 20_000
_CORRIDOR = {"r": 0.2, "g": 0.7, "b": 1.0, "a": 0.15}


def sampled(plan: Plan, v_max: float) -> list[tuple[float, Setpoint]]:
    """At even times, so close together that the chords stay on the curve. The last is at rest."""
    trajectory = plan.trajectory
    steps = math.ceil(trajectory.duration / min(_SPACING / v_max, _LONGEST_STEP))
    times = np.linspace(0.0, trajectory.duration, min(max(steps, 1), _MOST_SAMPLES) + 1)
    states = trajectory.sample(times)
    rates = np.append(np.diff(np.unwrap(states.yaw)) / (times[1] or 1.0), 0.0)
    rows = zip(states.position, states.velocity, states.acceleration, states.yaw, rates, strict=True)
    return [(time, Setpoint(*row)) for time, row in zip(times.tolist(), rows, strict=True)]


def path(header: Header, samples: list[tuple[float, Setpoint]]) -> Path:
    poses = (Pose(position=vector(each.position, Point), orientation=heading(each.yaw)) for _, each in samples)
    return Path(header=header, poses=[PoseStamped(header=header, pose=pose) for pose in poses])


def trajectory(header: Header, joint: str, samples: list[tuple[float, Setpoint]]) -> MultiDOFJointTrajectory:
    """Velocities and accelerations are along the axes of the header's frame."""
    points = [
        MultiDOFJointTrajectoryPoint(
            transforms=[Transform(translation=vector(each.position), rotation=heading(each.yaw))],
            velocities=[twist(each.velocity, each.yaw_rate)],
            accelerations=[twist(each.acceleration, 0.0)],
            time_from_start=Duration(**dict(zip(("sec", "nanosec"), divmod(round(time * 1e9), 10**9), strict=True))),
        )
        for time, each in samples
    ]
    return MultiDOFJointTrajectory(header=header, joint_names=[joint], points=points)


def twist(linear: ArrayLike, yaw_rate: float) -> Twist:
    return Twist(linear=vector(linear), angular=vector((0.0, 0.0, yaw_rate)))


def corridor(header: Header, plan: Plan | None) -> MarkerArray:
    """A mesh for each polytope, in the place of those before."""
    markers = [Marker(header=header, action=Marker.DELETEALL)]
    for index, polytope in enumerate(() if plan is None else plan.corridor):
        vertices, triangles = polytope.mesh()
        corners = [vector(vertex, Point) for vertex in vertices]
        marker = Marker(header=header, ns="corridor", id=index, type=Marker.TRIANGLE_LIST, action=Marker.ADD)
        marker.scale, marker.color = vector((1, 1, 1)), ColorRGBA(**_CORRIDOR)
        marker.points = [corners[corner] for corner in triangles.ravel()]
        markers.append(marker)
    return MarkerArray(markers=markers)


def cloud(header: Header, points: Array, colors: ArrayLike) -> PointCloud2:
    """Of `points` (N, 3), with RGB `colors` in 0..1 packed as PCL and RViz expect."""
    rows = np.empty((len(points), 4), "<f4")
    rows[:, :3] = points
    rows.view("<u4")[:, 3] = np.rint(255 * np.asarray(colors)).astype(np.uint32) @ np.array([1 << 16, 1 << 8, 1])
    message = PointCloud2(header=header, height=1, width=len(rows), point_step=16, row_step=rows.nbytes, is_dense=True)
    message.fields = [
        PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, name in enumerate(("x", "y", "z", "rgb"))
    ]
    message.data = array.array("B", rows.tobytes())  # Any other type would be checked byte by byte.
    return message


def grid(header: Header, cells: Array, corner: Array, cell: float) -> OccupancyGrid:
    """Of int8 `cells` (Y, X), whose first has its lowest `corner` there."""
    message = OccupancyGrid(header=header, data=array.array("b", cells.tobytes()))
    message.info.height, message.info.width = cells.shape
    message.info.resolution, message.info.map_load_time = float(cell), header.stamp
    message.info.origin = Pose(position=vector(corner, Point), orientation=heading(0.0))
    return message
