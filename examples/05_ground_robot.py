"""Plan for a robot on the floor, around a keep-out box. Run `ns-splatnav-demo --headless` first."""

import numpy as np

from splatnav_ns import Planner, Sphere, load_map
from splatnav_ns.planning import Ground

height = 0.15
planner = Planner(load_map("demo/map.ply"), robot=Sphere(height), v_max=0.5, a_max=0.5, ground=Ground(height))

# Drops such as stairs are not seen, so fence them.
planner.add_keep_out((-2.0, -0.6, 0.0), (-1.8, -0.4, 0.3))
start, goal = (planner.nearest_free((x, y, height)) for x, y in ((-1.95, -1.3), (-1.9, 0.5)))
path = planner.plan(start, goal).trajectory

for t in np.linspace(0, path.duration, 5):
    state = path.sample(t)
    print(f"{t:4.1f} s: at {state.position[:2].round(2)}, heading {np.degrees(state.yaw):.0f} degrees")
