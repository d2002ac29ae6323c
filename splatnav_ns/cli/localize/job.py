"""The work of ns-splatnav-localize: from the user's files and frames of reference to the library's, and back."""

import time
from collections.abc import Sized
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.cli.localize.options import LocalizeOptions
from splatnav_ns.cli.localize.report import LocalizeReport
from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.files.bags import is_bag
from splatnav_ns.files.images import IMAGE_SUFFIXES, list_images
from splatnav_ns.files.layers import read_depth_image
from splatnav_ns.geometry.camera import shrunk_size
from splatnav_ns.geometry.transforms import invert, transform_pose
from splatnav_ns.localization import (
    Calibration,
    Frame,
    Localizer,
    PoseFilter,
    camera_mount,
    load_calibration,
    open_frames,
    read_tum,
)
from splatnav_ns.localization.matching.photo import require_same_aspect
from splatnav_ns.localization.sequence import FrameSequence
from splatnav_ns.localization.sources import ImageFiles, LiveCamera
from splatnav_ns.localization.sources.bags import Bag
from splatnav_ns.localization.sources.topics import topic_named
from splatnav_ns.terminal import progress, say, warn


class LocalizeJob:
    """Opens every input, the quick ones first, so that a mistake costs no waiting."""

    def __init__(self, options: LocalizeOptions) -> None:
        began = time.perf_counter()
        self._options = options
        inputs = (Path(options.frames), options.camera, options.initial_poses, options.odometry)
        self._report = LocalizeReport(options.output, inputs=inputs)
        self._calibration = _find_calibration(options)
        if options.mount:
            mount = camera_mount(options.mount[:3], options.mount[3:])
            self._calibration = replace(self._calibration, T_body_camera=mount)
        # The user's poses are those of the "subject": the body or the camera itself.
        self._T_subject_camera = self._calibration.T_body_camera if options.body else np.eye(4)
        self._guesses = read_tum(options.initial_poses) if options.initial_poses else None
        self._odometry = read_tum(options.odometry) if options.odometry else None
        size = (self._calibration.sensor.width, self._calibration.sensor.height)
        self._frames = open_frames(options.frames, topic=options.topic, size=size, on_skip=self._report.skip)
        self._depths = list_images(options.depth, (*IMAGE_SUFFIXES, ".npy")) if options.depth else []
        if options.depth and not (isinstance(self._frames, ImageFiles) and len(self._frames) == len(self._depths)):
            raise InputError(f"{options.depth} has {len(self._depths)} images. Give one for each image of --frames.")
        self._scene = options.load()
        self._sequence: FrameSequence | None = None
        self._report.setup_seconds = time.perf_counter() - began

    def run(self) -> None:
        """Localize the frames. What has been found is kept if the source fails or the user interrupts."""
        live = isinstance(self._frames, LiveCamera)
        if live:
            say("Localizing live. Press Ctrl-C to stop and save.")
        frames = iter(self._frames)
        total = len(self._frames) if isinstance(self._frames, Sized) else None
        try:
            for frame in progress(islice(frames, self._options.max_frames), "Localizing", total=total):
                self._localize(frame)
        except (KeyboardInterrupt, SplatNavError) as stop:
            if not (live and isinstance(stop, KeyboardInterrupt)):
                self._report.save_if_any()
                raise
        finally:
            if isinstance(self._frames, LiveCamera):
                self._frames.close()
        self._report.finish()

    def _localize(self, frame: Frame) -> None:
        is_file = isinstance(self._frames, ImageFiles)
        try:
            require_same_aspect(self._calibration.sensor, frame.image.shape[1], frame.image.shape[0])
            depth = self._read_depth(frame)
        except InputError as error:
            if not is_file:  # Every other frame of a video has the same shape.
                raise
            self._report.skip(frame.stamp, f"{frame.name}: {error}")
            return

        began = time.perf_counter()
        guess = self._guess(frame.stamp)
        odometry = self._odometry.interpolated(frame.stamp) if self._odometry else None
        sequence = self._sequence = self._sequence or self._start(frame, guessed=guess is not None)
        sequence.warm_up(guessed=guess is not None or depth is not None)
        ready = time.perf_counter()
        self._report.setup_seconds += ready - began

        outcome = sequence.localize(
            frame.image,
            frame.stamp / self._options.fps if is_file else frame.stamp,
            T_map_camera_guess=guess,
            T_odometry_camera=None if odometry is None else odometry @ self._T_subject_camera,
            depth=depth,
        )
        pose = None
        if outcome.T_map_camera is not None:
            pose = transform_pose(self._scene.frame.T_user_map, outcome.T_map_camera @ invert(self._T_subject_camera))
        self._report.add(frame, outcome, pose, time.perf_counter() - ready)

    def _start(self, first: Frame, *, guessed: bool) -> FrameSequence:
        """Work at the frames' own size, or less: enlarging them to the calibration's would add only blur."""
        options = self._options
        if self._guesses is not None and not guessed:
            warn(f"{options.initial_poses} has no guess for the first frame, whose stamp is {first.stamp:.15g}.")
        height, width = first.image.shape[:2]
        size = shrunk_size(width, height, options.max_size / max(width, height))
        calibration = self._calibration.resized(width, height).resized(*size)
        localizer = Localizer(
            self._scene,
            calibration.camera,
            features=options.features,
            weights=options.weights,
            device=options.device,
            max_size=options.max_size,
        )
        pose_filter = PoseFilter() if options.filter or options.odometry else None
        # Somebody who asks for a few frames wants a pose for each, and can wait for a search.
        live = isinstance(self._frames, LiveCamera) and options.max_frames is None
        return FrameSequence(
            localizer, calibration, independent=options.independent, pose_filter=pose_filter, live=live
        )

    def _guess(self, stamp: float) -> Array | None:
        pose = self._guesses.at(stamp) if self._guesses else None
        return None if pose is None else transform_pose(self._scene.frame.T_map_user, pose) @ self._T_subject_camera

    def _read_depth(self, frame: Frame) -> Array | None:
        if not self._depths:
            return None
        depth = read_depth_image(self._depths[int(frame.stamp)])
        require_same_aspect(self._calibration.sensor, depth.shape[1], depth.shape[0])
        return np.nan_to_num(depth) * self._options.depth_scale


def _find_calibration(options: LocalizeOptions) -> Calibration:
    """A recording's topic and size say which of a file's cameras and modes is meant."""
    source, topic, size = Path(options.frames), options.topic, None
    if topic_named(source) is not None:
        return load_calibration(options.camera or source, topic=topic_named(source), rectified=options.rectified)
    if options.camera is None and not is_bag(source):
        raise InputError("--camera is missing. Give the calibration of the camera that took the frames.")
    if "://" not in options.frames and (source.is_file() or source.is_dir()):
        recording = open_frames(source, topic=topic, on_skip=lambda *_: None)
        topic = recording.topic if isinstance(recording, Bag) else topic
        size = next(((frame.image.shape[1], frame.image.shape[0]) for frame in recording), None)
    return load_calibration(options.camera or source, topic=topic, size=size, rectified=options.rectified)
