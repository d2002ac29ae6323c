"""Reading a video or a folder of photos into the workspace, once."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.capture.footage.clip import LONGEST_SIDE, Clip, Shot
from splatnav_ns.capture.footage.following import Corners
from splatnav_ns.capture.footage.photos import read_photo
from splatnav_ns.capture.footage.selection import choose_frames
from splatnav_ns.capture.footage.sources import Source
from splatnav_ns.capture.footage.video import Video, VideoFrame
from splatnav_ns.capture.workspace import Workspace
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import read_npz, write_npz
from splatnav_ns.files.images import write_image
from splatnav_ns.localization.matching.threads import map_in_threads
from splatnav_ns.terminal import progress, warn

_VERSION = 1


def read_clip(source: Source, workspace: Workspace) -> Clip:
    if not (path := workspace.clip(source.key)).exists():
        if source.video:
            _read_video(source.video, source.key, workspace).save(path)
        else:
            _read_photos(source.photos, source.key, workspace).save(path)
    return Clip.load(path)


def _read_video(video: Video, key: str, workspace: Workspace) -> Clip:
    shots: list[Shot] = []
    for choice in choose_frames(_with_progress(video)):
        rgb, name = choice.frame.rgb(LONGEST_SIDE), f"{key}/{len(shots):05}.jpg"
        write_image(workspace.images / name, rgb)
        write_npz(workspace.corners(name), vars(choice.corners), version=_VERSION)
        shots.append(Shot(name, _size(rgb), f"{key} {_size(rgb)}", brightness(rgb), time=choice.frame.time))
    return Clip(video.path.name, tuple(shots), video.seconds)


def _read_photos(photos: Sequence[Path], key: str, workspace: Workspace) -> Clip:
    def read(index: int) -> Shot | InputError:
        try:
            rgb, lens, focal = read_photo(photos[index])
        except InputError as error:
            return error
        write_image(workspace.images / (name := f"{key}/{index:05}.jpg"), rgb)
        return Shot(name, _size(rgb), f"{key} {_size(rgb)} {lens}", brightness(rgb), focal, original=photos[index].name)

    outcomes = list(progress(map_in_threads(read, range(len(photos))), "Reading the photos", total=len(photos)))
    if errors := [outcome for outcome in outcomes if isinstance(outcome, InputError)]:
        if len(errors) == len(photos):
            raise errors[0]
        warn(f"{len(errors)} of the {len(photos)} photos are left out. {errors[0]}")
    return Clip(photos[0].absolute().parent.name, tuple(shot for shot in outcomes if isinstance(shot, Shot)))


def read_corners(shot: Shot, workspace: Workspace) -> Corners:
    """Those that were followed through a shot of a video. A photo has none."""
    if shot.time is None:
        return Corners()
    stored = read_npz(workspace.corners(shot.name), version=_VERSION, keys=("ids", "places"))
    return Corners(stored["ids"], stored["places"])


def brightness(image: Array) -> float:
    """The grey level that a tenth of the pixels exceed."""
    return float(np.quantile(image[::4, ::4], 0.9))


def _size(image: Array) -> tuple[int, int]:
    return image.shape[1], image.shape[0]


def _with_progress(video: Video) -> Iterator[VideoFrame]:
    frames = video.frames()
    for second in progress(range(1, math.ceil(video.seconds) + 1), f"Reading {video.path.name}, second"):
        for frame in frames:
            yield frame
            if frame.time >= second:
                break
    yield from frames
