import numpy as np
import pytest
import torch

from method_configs.config import SplatNavModelConfig
from method_configs.language import Language
from splatnav_ns import InputError, Renderer, load_map
from splatnav_ns.semantics import embed_map


def test_learned_codes_are_those_that_embedding_would_give(trained):
    scene = load_map(trained.base_dir)
    lifted = embed_map(scene, model="splatnav-demo", crop_sizes=(0.5,)).semantics
    view = scene.views[4]
    shown = Renderer(scene).lift(view.camera, view.T_map_camera, np.ones((96, 128, 1)))[1] > 1
    ours, theirs = (semantics.codes[shown] @ semantics.basis for semantics in (scene.semantics, lifted))
    assert np.median(np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1)) < 0.2


def test_a_checkpoint_needs_no_clip_until_there_is_a_text(trained):
    state = {**trained.pipeline.model.language.get_extra_state(), "model": "ViT-B-32:absent.pt"}
    language = Language(SplatNavModelConfig())
    language.set_extra_state(state)
    assert not language.relevancy(torch.ones(5, len(state["basis"]))).any()
    with pytest.raises(InputError, match="no weights"):
        language.look_for("keyboard")


def test_other_weights_are_refused(trained):
    state = trained.pipeline.model.language.get_extra_state()
    with pytest.raises(InputError, match="other CLIP weights"):
        trained.pipeline.model.language.set_extra_state({**state, "signature": state["signature"].roll(1)})
