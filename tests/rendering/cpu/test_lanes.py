import numpy as np

from splatnav_ns.kernels import kernel
from splatnav_ns.rendering.cpu import lanes
from splatnav_ns.rendering.cpu.lane_memory import add_totals, gather, load, store


@kernel
def exponentials_and_logarithms(values, powers, logarithms):
    for row in range(len(values)):
        store(powers, row, lanes.exp2(-load(values, row)))
        store(logarithms, row, lanes.log2_above(load(values, row)))


@kernel
def sum_columns(table, rows, out):
    a, b = gather(table, rows, 3, 0), gather(table, rows, 3, 2)
    add_totals(out, 1, (a, b, 2 - a * b, lanes.where((a > b) & (b < 0.5), a / 4, -b)))
    return lanes.bits(a > b)


def test_the_approximations_keep_their_bounds():
    values = np.geomspace(1e-4, 1e6, 16_000, dtype=np.float32).reshape(-1, 16)
    powers, logarithms = np.empty_like(values), np.empty_like(values)
    exponentials_and_logarithms(values, powers, logarithms)
    np.testing.assert_allclose(powers, np.exp2(-values.clip(max=30).astype(float)), rtol=4e-6)
    excess = logarithms - np.log2(values)
    assert 0 < excess.min() < excess.max() < 0.1


def test_lanes_compute_as_numpy_does():
    rng = np.random.default_rng(0)
    table, rows, out = rng.random((40, 3), np.float32), rng.integers(40, size=16), np.ones(6, np.float32)
    mask = sum_columns(table, rows, out)
    a, _, b = table[rows].T
    totals = np.sum([a, b, 2 - a * b, np.where((a > b) & (b < 0.5), a / 4, -b)], axis=1)
    np.testing.assert_allclose(out, [1, *(1 + totals), 1], rtol=1e-5)
    assert mask == (a > b) @ 2 ** np.arange(16)
