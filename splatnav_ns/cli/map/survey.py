"""`ns-splatnav-map survey`: work out and store the space that was seen."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.errors import InputError
from splatnav_ns.terminal import say, warn

if TYPE_CHECKING:
    from splatnav_ns.maps import GaussianMap, TrainingView

_MOST_POSES = 1000


@dataclass(frozen=True, kw_only=True)
class Survey(MapOptions):
    """Work out the space that was seen to be empty, and store it beside the map. Plans then stay inside it."""

    poses: Path | None = None
    """For a map with no photos: the camera's poses (x right, y down, z forward) along a walk, as TUM rows."""
    camera: Path | None = None
    """The calibration of that camera."""

    def run(self) -> None:
        if (self.poses is None) != (self.camera is None):
            raise InputError("--poses and --camera go together. Give both, or neither for a run with its own cameras.")
        from splatnav_ns.geometry.transforms import split_similarity
        from splatnav_ns.localization import store_landmarks
        from splatnav_ns.maps.seen_file import save_seen
        from splatnav_ns.survey.survey import survey_gaussians, survey_photos

        scene = replace(self, seen_space=False).load()
        views = self._walk(scene) or scene.views
        if not views:
            raise InputError("This map does not know where it was filmed from. Give the walk: --poses and --camera.")
        at_hand = [view for view in views if view.photo and view.photo.is_file()]
        if 2 * len(at_hand) > len(views):
            survey = survey_photos(at_hand, split_similarity(scene.frame.T_map_dataset)[0])
        else:
            if self.poses is None:
                warn(
                    "The run's photos are gone, so its Gaussians are trusted instead. That is less safe at bare walls."
                )
            survey = survey_gaussians(scene, views)
        if not any(view.depth.any() for view in survey.depths):
            raise InputError("No view shows any depth, so nothing was stored. Check the poses.")
        seen = survey.carving.seen
        say(f"{seen.volume:.1f} cubic metres were seen. Wrote {save_seen(seen, scene, scene.source or self.map)}")
        store_landmarks(scene)

    def _walk(self, scene: "GaussianMap") -> "list[TrainingView]":
        from splatnav_ns.geometry.transforms import transform_pose
        from splatnav_ns.localization import load_calibration, read_tum
        from splatnav_ns.maps import TrainingView

        if self.poses is None or self.camera is None:
            return []
        camera, poses = load_calibration(self.camera).camera, read_tum(self.poses).poses
        poses = poses[:: -(-len(poses) // _MOST_POSES)]
        return [TrainingView(camera, transform_pose(scene.frame.T_map_user, pose)) for pose in poses]
