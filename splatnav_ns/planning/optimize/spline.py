"""Clamped cubic B-splines from a given state to rest, and how their features change with the unknowns.

Any choice of de Boor points and span durations gives a curve with continuous acceleration that meets both ends, so the
optimizer needs no equality for either.
"""

from dataclasses import dataclass, replace

import numpy as np

from splatnav_ns.arrays import Array

FIRST, SECOND, END, VELOCITY, ACCELERATION = range(5)
"""A span's features: its last three Bezier points, its middle velocity control point and its final acceleration.
The curve, its velocity and its acceleration lie in the convex hulls of these and the initial state."""

_POINTS_PER_SPAN, _SPANS_PER_SPAN = 4, 5
"""A span's features depend on so many consecutive de Boor points, and on so many consecutive durations."""


@dataclass(frozen=True, eq=False)
class Spline:
    start: Array
    """Shape (3, D): position, velocity and acceleration."""
    goal: Array
    """Shape (D,)."""
    points: Array
    """Shape (S - 3, D): the de Boor points that the two ends leave free."""
    durations: Array
    """Shape (S,)."""

    def features(self) -> Array:
        """Shape (S, 5, D)."""
        return _features(self._de_boor(self.durations), self.durations)

    def control_points(self) -> Array:
        """Shape (S, 4, D)."""
        points = self.features()[:, : END + 1]
        points[-1] = self.goal
        return np.concatenate([np.vstack([self.start[0], points[:-1, END]])[:, None], points], axis=1)

    def stepped(self, step: Array, groups: Array) -> "Spline":
        """Move by `step`, in the unknowns of `jacobian`."""
        moves, stretches = step[: self.points.size], np.append(step[self.points.size :], 0.0)
        points = self.points + moves.reshape(self.points.shape)
        return replace(self, points=points, durations=self.durations * np.exp(stretches[groups]))

    def jacobian(self, groups: Array) -> tuple[Array, Array]:
        """The derivatives of the features, shape (S, 5, D, K), and the unknown that each is by, shape (S, K), or -1.

        The unknowns are the coordinates of `points`, then the logarithm of a stretch for each group of spans.
        `groups` (S,) rises by steps of one from 0, after any spans that keep their durations, which have -1.
        """
        count, dimensions = len(self.durations), len(self.goal)
        spans = np.arange(count)[:, None]
        # Unknowns that no span shares are perturbed together, so the cost is linear in the number of spans.
        colours = np.arange(_POINTS_PER_SPAN)
        by_point = _features(np.eye(_POINTS_PER_SPAN)[np.arange(count + 3) % _POINTS_PER_SPAN], self.durations)
        by_point = (by_point[:, :, None, :, None] * np.eye(dimensions)[:, None, :]).reshape(count, 5, dimensions, -1)
        point = (spans + (colours - spans) % _POINTS_PER_SPAN - 3)[:, :, None]
        point_columns = np.where((point >= 0) & (point < count - 3), point * dimensions + np.arange(dimensions), -1)

        colours = np.arange(_SPANS_PER_SPAN)
        nudged = (groups % _SPANS_PER_SPAN == colours[:, None]) & (groups >= 0)
        durations = self.durations * (1 + 1e-20j * nudged)  # The complex step: a derivative without cancellation.
        by_stretch = np.moveaxis(_features(self._de_boor(durations), durations).imag * 1e20, 0, -1)
        lowest = np.maximum(groups[np.maximum(spans - 2, 0)], 0)
        group = lowest + (colours - lowest) % _SPANS_PER_SPAN
        stretch_columns = np.where(group <= groups[np.minimum(spans + 2, count - 1)], self.points.size + group, -1)
        return np.concatenate([by_point, by_stretch], axis=-1), np.hstack(
            [point_columns.reshape(count, -1), stretch_columns]
        )

    def _de_boor(self, durations: Array) -> Array:
        """Shape (..., S + 3, D), for `durations` (..., S)."""
        position, velocity, acceleration = self.start
        first, second = durations[..., 0, None], durations[..., 1, None]
        points = np.empty((*durations.shape[:-1], len(self.points) + 6, len(self.goal)), durations.dtype)
        points[..., 0, :] = position
        points[..., 1, :] = position + velocity * first / 3
        points[..., 2, :] = points[..., 1, :] + (velocity + acceleration * first / 2) * (first + second) / 3
        points[..., 3:-3, :] = self.points
        points[..., -3:, :] = self.goal
        return points


def greville_times(durations: Array) -> Array:
    """Shape (S - 3,): the times at which the curve passes close to each free de Boor point."""
    knots = np.cumsum(durations)
    return (knots[:-3] + knots[1:-2] + knots[2:-1]) / 3


def _features(de_boor: Array, durations: Array) -> Array:
    padded = np.zeros((*durations.shape[:-1], durations.shape[-1] + 2, 1), durations.dtype)
    padded[..., 1:-1, 0] = durations
    before, own, after = padded[..., :-2, :], padded[..., 1:-1, :], padded[..., 2:, :]
    result = np.zeros((*durations.shape, 5, de_boor.shape[-1]), durations.dtype)
    first, second, end, velocity, acceleration = (result[..., feature, :] for feature in range(5))
    rate = (de_boor[..., 2:-1, :] - de_boor[..., 1:-2, :]) / (before + own + after)
    first[...] = de_boor[..., 1:-2, :] + before * rate
    second[...] = first + own * rate
    velocity[...] = 3 * rate
    pair = (own + after)[..., :-1, :]
    end[..., :-1, :] = second[..., :-1, :] + (first[..., 1:, :] - second[..., :-1, :]) * own[..., :-1, :] / pair
    end[..., -1, :] = de_boor[..., -1, :]
    acceleration[..., :-1, :] = 2 * (velocity[..., 1:, :] - velocity[..., :-1, :]) / pair
    return result
