import numpy as np
import pytest
import torch
from nerfstudio.cameras.camera_optimizers import CameraOptimizerConfig
from nerfstudio.data.scene_box import OrientedBox
from torchmetrics.image import lpip

from method_configs.metrics import Lpips
from splatnav_ns import Renderer, load_map
from splatnav_ns.semantics import TextSearch
from tests.training.datasets import configure, distance_to_walls, held_out_psnr, train


def outputs_for_first_photo(trainer, box=None):
    trainer.pipeline.eval()
    camera = trainer.pipeline.datamanager.train_dataset.cameras[:1]
    return {
        name: image.cpu().numpy() for name, image in trainer.pipeline.model.get_outputs_for_camera(camera, box).items()
    }


def test_the_run_is_a_metric_map_that_looks_as_the_model_does(trained):
    scene, outputs = load_map(trained.base_dir, frame="dataset"), outputs_for_first_photo(trained)
    view = scene.views[0]
    drawn = Renderer(scene).render(view.camera, view.T_map_camera, background=outputs["background"][0, 0])
    assert np.abs(drawn.rgb - outputs["rgb"]).mean() < 1e-4
    assert np.median(distance_to_walls(scene.frame.to_user(scene.means))) < 0.1


def test_relevancy_is_that_of_the_maps_codes_to_the_text(trained, demo_encoder):
    scene, language = load_map(trained.base_dir), trained.pipeline.model.language
    assert scene.semantics.model == "splatnav-demo"
    search, view = TextSearch(scene, model=demo_encoder), scene.views[0]
    for text in ("go to the keyboard", "beach ball"):
        language.text_box.value = text
        language.text_box.cb_hook(language.text_box)
        expected = Renderer(scene).render_features(view.camera, view.T_map_camera, search.relevancy(text)[:, None])
        assert np.abs(outputs_for_first_photo(trained)["relevancy"] - expected).mean() < 0.01 * expected.mean()


def test_cropping_keeps_only_what_is_in_the_box(trained):
    far_away = OrientedBox(R=torch.eye(3), T=torch.full((3,), 100.0), S=torch.ones(3))
    everything = OrientedBox(R=torch.eye(3), T=torch.zeros(3), S=torch.full((3,), 1e3))
    assert not outputs_for_first_photo(trained, far_away)["accumulation"].any()
    np.testing.assert_array_equal(*(outputs_for_first_photo(trained, box)["rgb"] for box in (everything, None)))


@pytest.mark.parametrize(
    "settings",
    [
        {"sh_degree": 0, "rasterize_mode": "antialiased", "use_absgrad": False, "background_color": "white"},
        {"reset_alpha_every": 2, "stop_split_at": 25, "cull_screen_size": 1.0},
        {"use_bilateral_grid": True, "use_scale_regularization": True, "output_depth_during_training": True},
    ],
)
def test_splatfactos_options_still_train(photos, tmp_path, settings):
    start, end = (held_out_psnr(train(configure(photos, tmp_path, steps, **settings))) for steps in (1, 40))
    assert end > start + 2


def test_training_can_start_from_random_gaussians(photos, tmp_path):
    assert held_out_psnr(train(configure(photos, tmp_path, 200, random_init=True, num_random=10_000))) > 19  # Grey: 17.


def test_poses_can_be_refined(photos, tmp_path):
    trainer = train(configure(photos, tmp_path, 20, camera_optimizer=CameraOptimizerConfig(mode="SO3xR3")))
    assert trainer.pipeline.model.camera_optimizer.pose_adjustment.all()


def test_lpips_is_left_out_when_its_weights_cannot_be_had(monkeypatch, capsys):
    def offline(**_):
        raise OSError("offline")

    monkeypatch.setattr(lpip, "LearnedPerceptualImagePatchSimilarity", offline)
    metric, image = Lpips(wanted=True), torch.rand(1, 3, 64, 64)
    assert np.isnan(metric(image, image))
    assert not metric.available
    assert "LPIPS is left out" in capsys.readouterr().err
