"""python -m benchmarks.localization.off_path --run RUN: views of `flat_fine` beside the walk that RUN was filmed on."""

from pathlib import Path

import numpy as np
import tyro

from benchmarks.localization.real import COLUMNS, summary
from benchmarks.localization.scores import Score, print_header, print_row
from benchmarks.localization.views import CAMERA, DATA, perturbed, photograph
from benchmarks.maps.walk import FLOOR
from splatnav_ns.geometry.transforms import look_at, pose_error
from splatnav_ns.localization import Localizer
from splatnav_ns.maps import load_map
from splatnav_ns.maps.obstacles import map_obstacles
from splatnav_ns.rendering import Renderer
from tests.capture.filming import SKY

ANYWHERE = "within 1.2 m, facing anywhere"
POSTERS = (0.2, 0.35, 0.5)
KINDS = {
    # Metres aside, the lowest and highest above the floor, and degrees from the photo's heading.
    "within 1.2 m, facing within 30° of a photo": (1.2, 0.8, 1.6, 30),
    ANYWHERE: (1.2, 0.8, 1.6, 180),
    "on the floor, under a photo": (0.0, 0.15, 0.15, 0),
}


def main(run: Path, views: int = 120, data: Path = DATA) -> None:
    """Localize level views from a guess that is off by 5 cm and 2 degrees, and then copies of such views."""
    scene = load_map(run)
    measure(scene.transformed(np.linalg.inv(scene.frame.T_map_dataset)), load_map(data / "scenes" / "flat_fine"), views)


def measure(scene, world, count):
    localizer, renderer, obstacles = Localizer(scene, CAMERA), Renderer(world), map_obstacles(world)
    print_header("Off the filmed path", COLUMNS)
    for name, kind in KINDS.items():
        rng, score = np.random.default_rng(0), Score()
        for _ in range(count):
            pose = level_view(scene.views, obstacles, rng, *kind)
            image = photograph(renderer.render(CAMERA, pose, background=SKY).rgb, rng)
            score.measure(
                pose, lambda *given: localizer.localize(*given, attempts=1), image, perturbed(pose, 2, 0.05, rng)
            )
        print_row(name, "splat-loc", *summary(score))
    print_header(
        "A copy of the middle of a view, hung somewhere else", ("share of the frame", "taken for the original")
    )
    for share in POSTERS:
        rng, fooled = np.random.default_rng(1), 0
        for _ in range(count):
            frame, guess = poster(scene.views, obstacles, renderer, rng, share)
            found = localizer.localize(frame, guess, attempts=1)
            fooled += found.ok and pose_error(found.T_map_camera, guess)[0] < 1
        print_row(f"{share:.0%}", f"{fooled} of {count}")


def poster(views, obstacles, renderer, rng, share):
    """A frame that shows one view in its middle and a far one around that, and the first one's pose as its guess."""
    pose = elsewhere = level_view(views, obstacles, rng, *KINDS[ANYWHERE])
    while np.linalg.norm(elsewhere[:3, 3] - pose[:3, 3]) < 4:
        elsewhere = level_view(views, obstacles, rng, *KINDS[ANYWHERE])
    copy, frame = (photograph(renderer.render(CAMERA, at, background=SKY).rgb, rng) for at in (pose, elsewhere))
    rows, columns = (round(side * (1 - np.sqrt(share)) / 2) for side in frame.shape[:2])
    frame[rows:-rows, columns:-columns] = copy[rows:-rows, columns:-columns]
    return frame, pose


def level_view(views, obstacles, rng, aside, lowest, highest, degrees):
    """A pose in free space, with no wall between it and the photo that it is drawn from."""
    while True:
        photo = views[rng.integers(len(views))].T_map_camera
        bearing, turn = rng.uniform(-np.pi, np.pi), np.radians(rng.uniform(-degrees, degrees))
        eye = photo[:3, 3] + aside * np.sqrt(rng.random()) * np.array([np.cos(bearing), np.sin(bearing), 0])
        eye[2] = FLOOR + rng.uniform(lowest, highest)
        yaw = np.arctan2(photo[1, 2], photo[0, 2]) + turn
        if obstacles.is_free(np.linspace(eye + np.array([0, 0, 0.15]), photo[:3, 3], 20), 0.15).all():
            return look_at(eye, eye + np.array([np.cos(yaw), np.sin(yaw), 0]))


if __name__ == "__main__":
    tyro.cli(main)
