"""Plan a certified trajectory, then change the goal on the way. Run `ns-splatnav-demo --headless` first."""

import splatnav_ns

scene = splatnav_ns.load_map("demo/map.ply")
planner = splatnav_ns.Planner(scene, robot=splatnav_ns.Sphere(0.2), v_max=1.5, a_max=1.0)

plan = planner.plan((-1.95, -1.3, 0.8), (2.3, 0.9, 1.2))
print(f"{plan.length:.1f} m in {plan.trajectory.duration:.1f} s, at least {plan.min_clearance:.3f} m from everything")

# Two seconds in. The new plan joins the old one with continuous acceleration.
now = plan.trajectory.sample(2.0)
turn = planner.plan(now.position, (0.2, 1.0, 1.1), velocity=now.velocity, acceleration=now.acceleration, previous=plan)
print(f"The new goal is {turn.trajectory.duration:.1f} s away")

try:
    planner.plan(now.position, (0.0, 0.0, 0.0))
except splatnav_ns.PlanningError as error:
    print(f"Refused: {error}")
