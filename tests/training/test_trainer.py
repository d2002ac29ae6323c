import pytest
import torch

from tests.training.datasets import configure, held_out_psnr, train

LANGUAGE = {"semantics": True, "clip_model": "splatnav-demo", "crop_sizes": (0.5,)}


def refusal(config, capsys):
    with pytest.raises(SystemExit) as stop:
        train(config)
    assert stop.value.code == 2
    return capsys.readouterr().err


def test_a_resumed_run_goes_on_learning(trained, photos, tmp_path):
    config = configure(photos, tmp_path, 60, **LANGUAGE)
    config.load_dir = trained.checkpoint_dir
    resumed = train(config)
    assert [path.name for path in resumed.checkpoint_dir.iterdir()] == ["step-000000159.ckpt"]
    assert held_out_psnr(resumed) > held_out_psnr(trained) + 0.2
    for name, parameter in resumed.pipeline.model.gauss_params.items():
        assert resumed.optimizers.optimizers[name].param_groups[0]["params"][0] is parameter


def test_resuming_takes_the_new_runs_learning_rates(trained, photos, tmp_path):
    config = configure(photos, tmp_path, 29_900, **LANGUAGE)
    config.load_checkpoint = next(trained.checkpoint_dir.iterdir())
    trainer = config.setup()
    trainer.setup()
    rates = {name: optimizer.param_groups[0]["lr"] for name, optimizer in trainer.optimizers.optimizers.items()}
    assert rates["scales"] == 5e-3
    assert rates["means"] == pytest.approx(1.6e-4 * 0.01 ** (100 / 30_000))


def test_a_failed_save_keeps_the_last_checkpoint(photos, tmp_path, monkeypatch):
    trainer = train(configure(photos, tmp_path, 1))

    def fill_the_disk(_, path):
        path.write_bytes(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(torch, "save", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        trainer.save_checkpoint(5)
    assert [torch.load(path)["step"] for path in trainer.checkpoint_dir.iterdir()] == [0]


@pytest.mark.parametrize(("settings", "message"), [({}, "semantics True"), ({**LANGUAGE, "sh_degree": 1}, "sh-degree")])
def test_a_checkpoint_of_another_kind_is_refused(trained, photos, tmp_path, capsys, settings, message):
    config = configure(photos, tmp_path, 5, **settings)
    config.load_dir = trained.checkpoint_dir
    assert message in refusal(config, capsys)


def test_a_missing_or_damaged_checkpoint_is_refused(trained, photos, tmp_path, capsys):
    config = configure(photos, tmp_path / "runs", 5)
    config.load_dir = tmp_path
    assert "no checkpoint in" in refusal(config, capsys)
    (tmp_path / "step-000000001.ckpt").write_bytes(next(trained.checkpoint_dir.iterdir()).read_bytes()[:5000])
    assert "damaged" in refusal(config, capsys)
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("steps", "settings", "message"),
    [
        (0, {}, "--max-num-iterations"),
        (5, {"sh_degree": 4}, "sh-degree"),
        (5, {"refine_every": 0}, "refine-every"),
        (5, {"opacity_penalty": float("nan")}, "opacity-penalty"),
    ],
)
def test_bad_settings_leave_no_run_behind(photos, tmp_path, capsys, steps, settings, message):
    assert message in refusal(configure(photos, tmp_path, steps, **settings), capsys)
    assert not list(tmp_path.iterdir())


def test_missing_clip_weights_name_both_remedies(photos, tmp_path, capsys):
    message = refusal(configure(photos, tmp_path, 5, semantics=True, clip_model="ViT-B-32:absent.pt"), capsys)
    assert "put that checkpoint in" in message
    assert "--pipeline.model.semantics False" in message
    assert not list(tmp_path.rglob("config.yml"))


def test_resuming_in_another_frame_is_refused(trained, photos, tmp_path, capsys):
    config = configure(photos, tmp_path, 5, **LANGUAGE)
    config.load_dir, config.pipeline.datamanager.dataparser.center_method = trained.checkpoint_dir, "none"
    assert "another frame" in refusal(config, capsys)
