"""Telling a pose from its look-alikes: in another room, or one tile along the same wall."""

from collections.abc import Iterable, Iterator

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import invert, pose_error
from splatnav_ns.localization.matching.features import Features
from splatnav_ns.localization.matching.keyframe import Keyframe
from splatnav_ns.localization.matching.photo import Photo
from splatnav_ns.localization.matching.pnp import PoseFit, reproject, solve_pnp
from splatnav_ns.localization.matching.refinement import refine
from splatnav_ns.localization.matching.verification import Comparison
from splatnav_ns.localization.result import AMBIGUOUS, Localization
from splatnav_ns.rendering import Renderer

ROUGHNESS = 2.5
"""How much further apart than verified poses two unverified ones may be, and still be the same place."""
_CLEAR_LEAD = 0.1
"""The agreement by which one verified place must beat every other."""
_AGREEMENT_ON_A_PATTERN = 0.8
"""On a repeating pattern a wrong pose agrees over most of the view, so most is not enough."""
_SAME_DISTANCE = 0.02
"""As a share of the view's depth."""
_SAME_DEGREES = 2.0
_PAIRS = 300
_MIN_SEPARATION = 10.0
"""Pixels. Closer features look alike because they overlap."""
_NEARNESS = 0.2
"""Similarity forgone across the frame's width. Among equal twins, the next tile is the rival hardest to rule out."""
_TOLERANCE = 3.0
_MIN_REPEATS = 12
_MAX_PERIODS = 3
_WORTH_RENDERING = 0.3
"""The agreement with the winner's rendering that a rival needs before it gets its own."""


def is_same_place(T_map_first: Array, T_map_second: Array, depth: float, *, slack: float = 1.0) -> bool:
    """Whether two poses are one answer, for a view of things `depth` away."""
    distance, degrees = pose_error(T_map_first, T_map_second)
    return distance < slack * _SAME_DISTANCE * depth and degrees < slack * _SAME_DEGREES


def is_at(found: Localization, T_map_camera: Array, *, slack: float = 1.0) -> bool:
    """Whether `T_map_camera` is the same answer as the verified `found`."""
    fit = fit_of(found)
    return is_same_place(fit.T_map_camera, T_map_camera, fit.depth, slack=slack)


def clear_winner(verified: Iterable[Localization], *, lead: float = _CLEAR_LEAD, slack: float = 1.0) -> Localization:
    """The pose that agrees best with the map, unless another place does nearly as well."""
    best, *others = sorted(verified, key=lambda outcome: -outcome.agreement)
    for other in others:
        if best.agreement - other.agreement < lead and not is_at(best, fit_of(other).T_map_camera, slack=slack):
            return Localization(AMBIGUOUS)
    return best


def rule_out_repeats(
    renderer: Renderer, camera: PinholeCamera, photo: Photo, features: Features, found: Localization
) -> Localization:
    """Tiles, bricks and blinds match in many places. Move along them for as long as the agreement clearly rises."""
    while found.ok and (poses := _rivals_worth_rendering(camera, photo, features, found)):
        rivals = (refine(renderer, camera, photo, pose) for pose in poses)
        winner = clear_winner([found, *(rival for rival in rivals if rival.ok)])
        if winner.agreement < found.agreement + _CLEAR_LEAD:
            return winner if winner.agreement >= _AGREEMENT_ON_A_PATTERN else Localization(AMBIGUOUS)
        found = winner
    return found


def _rivals_worth_rendering(
    camera: PinholeCamera, photo: Photo, features: Features, found: Localization
) -> list[Array]:
    assert found.T_map_camera is not None and found.rendering is not None
    keyframe = Keyframe(camera, found.T_map_camera, found.rendering)
    poses = repeated_poses(camera, features, *keyframe.lift(features.pixels), found)
    needed = min(_WORTH_RENDERING, found.agreement / 2)
    return [pose for pose in poses if Comparison(photo, pose, keyframe).agreement > needed]


def repeated_poses(
    camera: PinholeCamera, features: Features, points: Array, solid: Array, found: Localization
) -> list[Array]:
    """The nearest other poses from which a repeating pattern might give these `features` too.

    `points` (N, 3) lie under them as seen from `found`, where they are `solid` (N,).
    """
    assert found.T_map_camera is not None
    steps = list(_periods(camera, features, points, solid, found.T_map_camera))
    if len(steps) > 1:  # A chequered wall repeats along its diagonals, but its room only along their sum.
        steps += [steps[0] @ steps[1], steps[0] @ invert(steps[1])]
    poses, depth = [found.T_map_camera], fit_of(found).depth
    for step in steps:
        for pose in (step @ found.T_map_camera, invert(step) @ found.T_map_camera):
            if not any(is_same_place(pose, other, depth) for other in poses):
                poses.append(pose)
    return poses[1:]


def _periods(
    camera: PinholeCamera, features: Features, points: Array, solid: Array, T_map_camera: Array
) -> Iterator[Array]:
    """Motions of the map, each (4, 4), that take many of the frame's features to their twins.

    Each feature is given the map point of the one most like it elsewhere in the frame, and PnP does the rest.
    """
    if len(features) < _MIN_REPEATS:
        return
    x, y = features.pixels.T.astype(np.float32)
    asked = slice(None, None, 1 + len(features) // (2 * _PAIRS))
    separation = np.maximum(np.abs(x - x[asked, None]), np.abs(y - y[asked, None]))
    similarity = features.descriptors[asked] @ features.descriptors.T
    similarity -= separation * np.float32(_NEARNESS / camera.width)
    similarity[(separation < _MIN_SEPARATION) | ~solid] = -1
    ours = np.argsort(-similarity.max(axis=1))[:_PAIRS]
    pixels, points = features.pixels[asked][ours], points[similarity[ours].argmax(axis=1)]
    for _ in range(_MAX_PERIODS):
        fit = solve_pnp(camera, pixels, points, tolerance=_TOLERANCE, iterations=1000)
        if fit is None or len(fit) < _MIN_REPEATS:
            return
        step = fit.T_map_camera @ invert(T_map_camera)
        yield step
        for pose in (fit.T_map_camera, invert(step) @ T_map_camera):
            unexplained = np.linalg.norm(reproject(camera, points, pose) - pixels, axis=1) > 2 * _TOLERANCE
            pixels, points = pixels[unexplained], points[unexplained]


def fit_of(found: Localization) -> PoseFit:
    """The pose and inliers of a verified localization."""
    assert found.T_map_camera is not None
    return PoseFit(found.T_map_camera, found.inlier_pixels, found.inlier_points)
