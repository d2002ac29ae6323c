"""What a map is to be made of: footage that needs poses, or a dataset that has them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from splatnav_ns.capture.filmed import Filmed
from splatnav_ns.capture.footage.screening import screen_sources
from splatnav_ns.capture.footage.sources import find_sources
from splatnav_ns.capture.posed import Posed, has_poses
from splatnav_ns.capture.record import Record
from splatnav_ns.capture.workspace import Workspace
from splatnav_ns.errors import InputError


class Material(Protocol):
    @property
    def before(self) -> Record | None:
        """Of the map that the folder already holds."""

    @property
    def keys(self) -> list[str]:
        """Of all its parts, those of that map first."""

    @property
    def dataset(self) -> Path:
        """What to train on, once it is surveyed."""

    @property
    def description(self) -> str: ...

    @property
    def needs_poses(self) -> bool: ...

    @property
    def unread_seconds(self) -> float: ...

    @property
    def expected_shots(self) -> int: ...

    @property
    def longest_side(self) -> int: ...

    def survey(self, marker_size: float | None) -> Record:
        """Make the dataset, and measure what tells its scale. It raises `FilmingError` if no map can come of it."""

    def parser_flags(self, record: Record) -> list[object]:
        """For Nerfstudio's dataparser."""


def gather(paths: Sequence[Path], workspace: Workspace, *, metric: bool) -> Material:
    """What `paths` hold, with what the workspace does. It writes nothing, and refuses what plainly cannot work."""
    before = Record.load(workspace.record)
    if not paths and before is None:
        raise InputError(f"{workspace.folder} holds no finished map. Give --data a video, or a folder of photos.")
    if before and before.given_dataset and not paths:
        paths = [Path(before.given_dataset)]
    if posed := [path for path in paths if has_poses(path)]:
        material = Posed(posed[0], before)
        if len(paths) > 1 or (before and before.keys != material.keys):
            raise InputError(
                f"{posed[0]} has poses of its own, and cannot be joined with other footage. Give it alone and with a "
                "new --output, or give only its folder of images."
            )
        return material
    if before and before.given_dataset:
        raise InputError(
            f"{workspace.folder} was built from given poses, and cannot be extended. Give the dataset's folder of "
            "images together with the new footage, and a new --output."
        )
    if metric:
        raise InputError("--metric is for a dataset with poses. A video takes its scale from --marker-size.")
    sources = [source for source in find_sources(paths) if not (before and source.key in before.keys)]
    if sources:
        screen_sources(sources, extending=before is not None)
    return Filmed(sources, before, workspace)
