from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.geometry.transforms import look_at
from splatnav_ns.maps import GaussianMap, TrainingView
from splatnav_ns.maps.harmonics import colors_to_sh
from splatnav_ns.semantics import TextSearch, embed_map
from splatnav_ns.semantics.clip.features import CropFeatures
from splatnav_ns.semantics.defaults import DEMO_MODEL
from tests.semantics.photos import CAMERA, take_photos


def view(eye, target, photo=None):
    return TrainingView(CAMERA, look_at(eye, target), photo)


def test_objects_are_found_from_photos_alone(demo_scene, demo_encoder, tmp_path):
    grey = colors_to_sh(np.full((len(demo_scene.map), 3), 0.5))
    scene = replace(demo_scene.map, sh=grey, views=take_photos(demo_scene.map, tmp_path))
    search = TextSearch(embed_map(scene, model=DEMO_MODEL, cache=tmp_path / "cache"), model=demo_encoder)
    for name, centre in demo_scene.objects.items():
        assert np.linalg.norm(search.best(name).position - centre) < 0.3, name


def test_without_its_photos_a_map_is_rendered_from_their_poses(demo_scene, demo_encoder, tmp_path, capsys):
    centre = demo_scene.objects["microwave"]
    scene = replace(demo_scene.map, views=(view((2.2, 0.6, 1.3), centre, tmp_path / "gone.png"),))
    scene = embed_map(scene, model=DEMO_MODEL, cache=tmp_path, code_length=5)
    assert "photos are gone" in capsys.readouterr().err
    assert scene.semantics.codes.shape == (len(scene), 5)
    assert not scene.semantics.codes[scene.means[:, 1] < 0.5].any()
    search = TextSearch(scene, model=demo_encoder)
    assert np.linalg.norm(search.best("microwave").position - centre) < 0.3
    assert search.query("keyboard") == []


def test_an_interrupted_embedding_resumes(demo_scene, tmp_path, monkeypatch):
    encode, encoded = CropFeatures.from_image, []

    def interrupted_once(*args):
        encoded.append(args)
        if len(encoded) == 4:
            raise KeyboardInterrupt
        return encode(*args)

    monkeypatch.setattr(CropFeatures, "from_image", interrupted_once)
    options = {"model": DEMO_MODEL, "max_views": 8, "cache": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        embed_map(demo_scene.map, **options)
    assert embed_map(demo_scene.map, **options).semantics.codes.any()
    assert len(encoded) == 8 + 1


def test_a_map_that_no_view_shows_is_reported(tmp_path):
    scene = replace(GaussianMap.from_colors([(5, 0, 0)], 0.1), views=(view((0, 0, 0), (-1, 0, 0)),))
    with pytest.raises(SplatNavError, match="No view shows"):
        embed_map(scene, model=DEMO_MODEL, photos=False, cache=tmp_path)


@pytest.mark.parametrize("options", [{"max_views": 0}, {"code_length": -1}, {"crop_sizes": (2,)}])
def test_bad_settings_are_refused_before_the_model_is_looked_for(options):
    with pytest.raises(InputError, match="Give"):
        embed_map(GaussianMap.from_colors([(0, 0, 0)], 0.1), model="no such model", **options)
