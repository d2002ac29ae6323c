from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns.errors import InputError
from splatnav_ns.maps import MapFrame
from splatnav_ns.semantics import NoMatchError, TextSearch
from tests.semantics.toys import AxisWords, feature, floor_with


def search(scene):
    return TextSearch(scene, model=AxisWords())


def places(matches):
    return np.array([match.position[:2] for match in matches])


def test_instances_are_told_apart_and_ranked():
    scene = floor_with((-2, 1, 0.25, feature(mug=0.29)), (1, 1, 0.25, feature(mug=0.33)), (0, -2, 1, feature(sofa=0.3)))
    matches = search(scene).query("go to the mug")
    np.testing.assert_allclose(places(matches), [(1, 1), (-2, 1)], atol=0.03)
    assert 1 / (1 + np.exp(-1.1)) > matches[0].score > matches[1].score > 0.55
    np.testing.assert_allclose(matches[0].extent, (0.5, 0.5, 0.1), atol=0.11)
    assert np.linalg.norm(matches[0].surface - (1, 1, 0), axis=1).max() < 0.27
    assert len(search(scene).query("mug", limit=1)) == len(search(scene).query("mug", min_score=0.7)) == 1


def test_a_halo_neither_joins_two_objects_nor_shifts_them():
    mug = feature(mug=0.34)
    scene = floor_with((0.5, 0, 2, feature(mug=0.26)), (-0.5, 0, 0.2, mug), (0.5, 0, 0.2, mug))
    found = places(search(scene).query("mug"))
    np.testing.assert_allclose(found[np.argsort(found[:, 0])], [(-0.5, 0), (0.5, 0)], atol=0.04)


def test_one_stray_gaussian_does_not_outrank_an_object():
    scene = floor_with((-2, -2, 0.01, feature(mug=0.6)), (1, 1, 0.2, feature(mug=0.3)))
    assert search(scene).relevancy("mug").max() > 0.95
    np.testing.assert_allclose(places(search(scene).query("mug")), [(1, 1)], atol=0.03)


def test_a_negative_removes_the_look_alike():
    scene = floor_with((-1, 0, 0.2, feature(mug=0.33, cup=0.36)), (1, 0, 0.2, feature(mug=0.3)))
    np.testing.assert_allclose(search(scene).best("mug").position, (-1, 0, 0), atol=0.03)
    np.testing.assert_allclose(places(search(scene).query("mug", ["cup"])), [(1, 0)], atol=0.03)


def test_nothing_matches():
    scene = floor_with((0, 0, 0.3, feature(mug=0.3, giraffe=0.23)))
    assert search(scene).query("giraffe") == []
    with pytest.raises(NoMatchError, match='Nothing in this map matches "giraffe"'):
        search(scene).best("go to the giraffe")


@pytest.mark.parametrize("unit", [0.01, 100.0])
def test_a_map_of_unknown_scale_gives_the_same_objects(unit):
    scene = floor_with((-1, 0, 0.2, feature(mug=0.33)), (1, 0, 0.2, feature(mug=0.3)))
    scene = replace(scene.transformed(np.diag([unit, unit, unit, 1])), frame=MapFrame())
    np.testing.assert_allclose(places(search(scene).query("mug")) / unit, [(-1, 0), (1, 0)], atol=0.03)


def test_relevancy_marks_exactly_the_gaussians_of_the_object():
    scene = floor_with((2, 2, 0.3, feature(mug=0.3)))
    on_mug = scene.semantics.codes[:, 0] > 0
    np.testing.assert_allclose(search(scene).relevancy("mug"), 1 / (1 + np.exp(np.where(on_mug, -0.8, 2.2))), atol=1e-5)


def test_bad_input_is_explained():
    scene = floor_with()
    with pytest.raises(InputError, match="ns-splatnav-map embed"):
        TextSearch(replace(scene, semantics=None))
    for signature in (np.roll(AxisWords.signature, 1), np.ones(3)):
        other = AxisWords()
        other.signature = signature
        with pytest.raises(InputError, match="does not have the weights"):
            TextSearch(scene, model=other)
    for options in ({"min_score": 0.5}, {"min_score": float("nan")}, {"limit": 0}):
        with pytest.raises(InputError):
            search(scene).query("mug", **options)
