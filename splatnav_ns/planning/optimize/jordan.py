"""The algebra of the cone t >= |(x, y, z)|, on tuples (t, x, y, z). With x = y = z = 0 it is that of t >= 0."""

import math
from typing import TypeAlias

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel

Four: TypeAlias = tuple[float, float, float, float]


@kernel
def get(table: Array, i: int, j: int) -> Four:
    return table[i, j, 0], table[i, j, 1], table[i, j, 2], table[i, j, 3]


@kernel
def put(table: Array, i: int, j: int, u: Four) -> None:
    table[i, j, 0], table[i, j, 1], table[i, j, 2], table[i, j, 3] = u


@kernel
def inner(u: Four, v: Four) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2] + u[3] * v[3]


@kernel
def mix(a: float, u: Four, b: float, v: Four) -> Four:
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2], a * u[3] + b * v[3]


@kernel
def mirrored(u: Four) -> Four:
    return u[0], -u[1], -u[2], -u[3]


@kernel
def product(u: Four, v: Four) -> Four:
    """Jordan's product, whose unit is (1, 0, 0, 0)."""
    return inner(u, v), u[0] * v[1] + v[0] * u[1], u[0] * v[2] + v[0] * u[2], u[0] * v[3] + v[0] * u[3]


@kernel
def quotient(u: Four, v: Four) -> Four:
    """What gives `u` in a product with `v`."""
    t = inner(mirrored(v), u) / inner(mirrored(v), v)
    rest = mix(1.0 / v[0], u, -t / v[0], v)
    return t, rest[1], rest[2], rest[3]


@kernel
def boosted(w: Four, factor: float, u: Four) -> Four:
    """`factor` times `u`, after the hyperbolic rotation that takes the unit to `w`. `mirrored(w)` turns back."""
    t = inner(w, u)
    rest = mix(factor, u, factor * (t + u[0]) / (1.0 + w[0]), w)
    return factor * t, rest[1], rest[2], rest[3]


@kernel
def scaling(s: Four, z: Four) -> tuple[Four, float]:
    """Nesterov and Todd's: the `w` and the `factor` that, used twice in `boosted`, take `z` to `s`."""
    s_size, z_size = math.sqrt(inner(mirrored(s), s)), math.sqrt(inner(mirrored(z), z))
    half = 1.0 / math.sqrt(2.0 + 2.0 * inner(s, z) / (s_size * z_size))
    return mix(half / s_size, s, half / z_size, mirrored(z)), math.sqrt(s_size / z_size)


@kernel
def exit_rate(u: Four, first: Four, second: Four) -> float:
    """One over the longest step from `u` that stays in the cone along both directions. Negative if none leaves it."""
    shrink = 1.0 / math.sqrt(inner(mirrored(u), u))
    back = mix(shrink, mirrored(u), 0.0, u)
    a, b = boosted(back, shrink, first), boosted(back, shrink, second)
    return max(math.sqrt(a[1] ** 2 + a[2] ** 2 + a[3] ** 2) - a[0], math.sqrt(b[1] ** 2 + b[2] ** 2 + b[3] ** 2) - b[0])
