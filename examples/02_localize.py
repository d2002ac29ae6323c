"""Find a camera's pose from one frame and a rough guess. Run `ns-splatnav-demo --headless` first."""

import numpy as np

import splatnav_ns

scene = splatnav_ns.load_map("demo/map.ply")
camera = splatnav_ns.PinholeCamera.from_fov(640, 480, 80)

# A render stands in for your frame, which is RGB, uint8 and undistorted.
truth = splatnav_ns.look_at((-1.95, -1.3, 1.2), (-1.5, 1.0, 0.8))
frame = splatnav_ns.Renderer(scene).render(camera, truth).image

guess = splatnav_ns.look_at((-1.85, -1.2, 1.1), (-1.1, 1.0, 0.9))
found = splatnav_ns.Localizer(scene, camera).localize(frame, guess)
if not found.ok:  # A pose that cannot be verified is never reported.
    raise SystemExit(found.status)
print(f"Localized to within {np.linalg.norm(found.T_map_camera[:3, 3] - truth[:3, 3]):.2f} m")
