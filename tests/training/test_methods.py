"""The methods as users meet them: through Nerfstudio's own commands."""

import json
import socket
import subprocess
import sys

import numpy as np
import pytest
from nerfstudio.scripts.eval import ComputePSNR
from nerfstudio.scripts.render import DatasetRender
from PIL import Image

from method_configs.methods import splatnav, splatnav_sparse
from splatnav_ns import load_map
from tests.training.datasets import configure, held_out_psnr, train


@pytest.mark.slow
def test_registering_loads_nothing_slow():
    script = (
        "import sys, method_configs.methods; from nerfstudio.configs.method_configs import all_methods;"
        "assert {'splatnav', 'splatnav-sparse'} <= set(all_methods);"
        "assert not {'numba', 'open_clip', 'method_configs.model'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True)


@pytest.mark.slow
def test_ns_train_learns_real_photos(data_dir, run_command, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    result = run_command(
        *("ns-train", "splatnav", "--data", data_dir / "captures" / "room", "--output-dir", tmp_path),
        *("--max-num-iterations", 300, "--pipeline.model.semantics", False),
        *("--viewer.websocket-port", port, "--viewer.quit-on-train-completion", True),
        *("nerfstudio-data", "--downscale-factor", 8),
    )
    assert "at the COLMAP model beside the poses" in result.stderr
    assert f"127.0.0.1:{port}" in result.stdout
    ComputePSNR(next(tmp_path.rglob("config.yml")), tmp_path / "scores.json").main()
    scores = json.loads((tmp_path / "scores.json").read_text())["results"]
    assert scores["psnr"] > 22
    assert "lpips" not in scores


@pytest.mark.parametrize("method", [splatnav, splatnav_sparse])
def test_the_viewer_is_private_by_default(method):
    assert method.config.viewer.websocket_host == "127.0.0.1"


def test_ns_eval_scores_what_was_trained(trained, tmp_path):
    ComputePSNR(trained.base_dir / "config.yml", tmp_path / "scores.json").main()
    psnr = json.loads((tmp_path / "scores.json").read_text())["results"]["psnr"]
    assert psnr == pytest.approx(held_out_psnr(trained), abs=1e-3)
    assert psnr > 20


def test_ns_render_draws_every_output(trained, tmp_path):
    DatasetRender(
        load_config=trained.base_dir / "config.yml", output_path=tmp_path, image_format="png", split="train"
    ).main()
    pictures = {path.relative_to(tmp_path).parts[1]: np.array(Image.open(path)) for path in tmp_path.rglob("*.png")}
    assert {"rgb", "gt-rgb", "depth", "accumulation", "relevancy"} <= pictures.keys()
    assert np.abs(pictures["rgb"] - pictures["gt-rgb"].astype(int)).mean() < 20
    assert pictures["relevancy"].std(axis=(0, 1)).any()


def test_ns_export_writes_the_same_gaussians_as_the_run_holds(trained, tmp_path):
    from nerfstudio.scripts.exporter import ExportGaussianSplat

    ExportGaussianSplat(load_config=trained.base_dir / "config.yml", output_dir=tmp_path).main()
    exported, model = load_map(tmp_path / "splat.ply"), trained.pipeline.model
    visible = model.opacities[:, 0].sigmoid() > 1 / 255
    for written, held in ((exported.means, model.means), (exported.sh[:, 1:], model.features_rest)):
        np.testing.assert_array_equal(written, held[visible].numpy(force=True))


@pytest.mark.slow
def test_the_sparse_method_needs_fewer_gaussians(photos, tmp_path):
    dense, sparse = (train(configure(photos, tmp_path, 150, method=method)) for method in (splatnav, splatnav_sparse))
    assert sparse.pipeline.model.num_points < 0.9 * dense.pipeline.model.num_points
    assert held_out_psnr(sparse) > held_out_psnr(dense) - 2
