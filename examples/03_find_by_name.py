"""Find an object by name, and plan to a place that faces it. Run `ns-splatnav-demo --headless` first."""

import splatnav_ns

scene = splatnav_ns.load_map("demo/map.ply")
planner = splatnav_ns.Planner(scene, robot=splatnav_ns.Sphere(0.2), v_max=1.0, a_max=1.0)
start = (-1.95, -1.3, 0.8)

best = splatnav_ns.TextSearch(scene).query("the microwave")[0]
view = splatnav_ns.find_viewpoint(planner, start, best.position, surface=best.surface)
plan = planner.plan(start, view.position, goal_yaw=view.yaw)
print(f"The microwave is at {best.position.round(1)}, and {plan.length:.1f} m of flying away")
