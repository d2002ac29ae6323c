"""Videos and photos, which are given poses and become a dataset in the workspace."""

from collections.abc import Sequence

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.capture.dataset import posed_views, with_sure_points, write_dataset
from splatnav_ns.capture.footage.clip import LONGEST_SIDE, Clip
from splatnav_ns.capture.footage.reading import read_clip
from splatnav_ns.capture.footage.screening import screen_clips
from splatnav_ns.capture.footage.sources import Source
from splatnav_ns.capture.poses.joining import join_to_map
from splatnav_ns.capture.poses.posing import find_poses
from splatnav_ns.capture.record import Record
from splatnav_ns.capture.scale.marker import find_marker
from splatnav_ns.capture.scale.placing import place
from splatnav_ns.capture.training.recipe import MOST_VIEWS, SHOTS_A_SECOND
from splatnav_ns.capture.workspace import Workspace
from splatnav_ns.terminal import say, warn


class Filmed:
    needs_poses = True

    def __init__(self, sources: Sequence[Source], before: Record | None, workspace: Workspace) -> None:
        """`sources` are those that the map `before` lacks."""
        self._sources, self.before, self._workspace = sources, before, workspace
        self.keys = [*(before.keys if before else ()), *(source.key for source in sources)]
        self.dataset = workspace.dataset
        seconds, photos = sum(s.video.seconds for s in sources if s.video), sum(len(s.photos) for s in sources)
        self.unread_seconds = sum(s.video.seconds for s in sources if s.video and not workspace.clip(s.key).exists())
        self.expected_shots = round(SHOTS_A_SECOND * seconds) + photos + (before.shots if before else 0)
        parts = [f"{seconds:.0f} seconds of video"] * bool(seconds) + [f"{photos} photos"] * bool(photos)
        verb = f"Extending the map in {workspace.folder} with" if before else "Building from"
        self.description = f"{verb} {' and '.join(parts)}." if parts else "Training again."

    @property
    def longest_side(self) -> int:
        clips = [Clip.load(path) for key in self.keys if (path := self._workspace.clip(key)).exists()]
        return int(np.median([max(shot.size) for clip in clips for shot in clip.shots] or LONGEST_SIDE))

    def survey(self, marker_size: float | None) -> Record:
        workspace, before = self._workspace, self.before
        clips = [Clip.load(workspace.clip(key)) for key in (before.keys if before else ())]
        clips += [read_clip(source, workspace) for source in self._sources]
        screen_clips(clips)
        shots = [shot for clip in clips for shot in clip.shots]
        known = np.array([bool(before and shot.name in before.poses) for shot in shots])
        model, losses = find_poses(clips, workspace, workspace.stage(self.keys), known)
        T_dataset_model = join_to_map(model, clips, before) if before else None
        say(f"{len(model.shots)} of {len(shots)} shots have poses.")
        for loss in losses:
            warn(loss)

        views = posed_views(model, shots, workspace)
        marker = find_marker(views)
        if T_dataset_model is None:
            T_dataset_model = place(views, with_sure_points(model).points, marker, marker_size)
        model, marker = model.transformed(T_dataset_model), marker and marker.transformed(T_dataset_model)
        write_dataset(model, shots, workspace, MOST_VIEWS)
        return Record(
            keys=self.keys,
            shots=len(shots),
            poses={shots[row].name: pose.round(6).tolist() for row, pose in zip(model.shots, model.poses, strict=True)},
            losses=losses,
            marker=marker.scale if marker else None,
            marker_normal=marker.normal.tolist() if marker else None,
            marker_size=before.marker_size if before else None,
        )

    def parser_flags(self, record: Record) -> list[object]:
        """Nerfstudio's usual size, without its turn and shift: they would change with every video that is added."""
        eyes: Array = np.array(list(record.poses.values()))[:, :3, 3]
        reach = np.abs(eyes - eyes.mean(axis=0)).max()
        flags = ["--orientation-method", "none", "--center-method", "none", "--auto-scale-poses", False]
        return [*flags, "--scale-factor", 1 / reach]
