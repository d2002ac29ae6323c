"""Loading models in each way that a user can name one, checked against open_clip's own loader and transform."""

import json
import shutil
from pathlib import Path

import numpy as np
import open_clip
import pytest
import torch
from open_clip import factory, pretrained
from PIL import Image

from splatnav_ns.errors import InputError
from splatnav_ns.semantics.clip.encoder import ClipEncoder
from splatnav_ns.semantics.clip.models import CONFIG_FILE, DEMO_MODEL_FOLDER, locate_model, models_folder
from splatnav_ns.semantics.defaults import DEFAULT_MODEL
from splatnav_ns.semantics.hub import timm_remedy

ARCHITECTURE = {
    "embed_dim": 24,
    "vision_cfg": {"image_size": 32, "layers": 2, "width": 32, "head_width": 16, "patch_size": 8},
    "text_cfg": {"context_length": 12, "vocab_size": 49408, "width": 16, "heads": 2, "layers": 2},
}
TRAINED_WITH = {"mean": (0.1, 0.5, 0.9), "std": (0.2, 0.4, 0.6), "interpolation": "bilinear", "quick_gelu": True}


@pytest.fixture(autouse=True)
def checkpoint(tmp_path, monkeypatch):
    """The weights of a small ViT that open_clip lists as published, with an empty models folder."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setitem(factory._MODEL_CONFIGS, "Small", ARCHITECTURE)
    monkeypatch.setitem(pretrained._PRETRAINED, "Small", {"web": {"url": "", "hf_hub": "lab/small/", **TRAINED_WITH}})
    torch.manual_seed(0)
    torch.save(open_clip.CLIP(**ARCHITECTURE).state_dict(), tmp_path / "small.pt")
    return tmp_path / "small.pt"


def assert_is_the_published_model(encoder, checkpoint):
    model = open_clip.CLIP(**ARCHITECTURE, quick_gelu=True).eval()
    model.load_state_dict(torch.load(checkpoint))
    settings = {key: TRAINED_WITH[key] for key in ("mean", "std", "interpolation")}
    transform = open_clip.image_transform(32, is_train=False, **settings)
    images = list(np.random.default_rng(0).integers(0, 256, (3, 50, 50, 3), np.uint8))
    with torch.no_grad():
        seen = model.encode_image(torch.stack([transform(Image.fromarray(image)) for image in images]), True)
        read = model.encode_text(open_clip.tokenize(["a mug", "very " * 50], 12), True)
    np.testing.assert_allclose(encoder.encode_images(images), seen, atol=1e-5)
    np.testing.assert_allclose(encoder.encode_texts(["a mug", "very " * 50]), read, atol=1e-5)


def test_a_published_model_gets_its_own_activation_and_preprocessing(checkpoint, monkeypatch):
    monkeypatch.setattr(pretrained, "download_pretrained", lambda settings: str(checkpoint))
    encoder = ClipEncoder("Small:web")
    assert (encoder.name, encoder.dimension) == ("Small:web", 24)
    assert_is_the_published_model(encoder, checkpoint)


def test_following_the_message_about_missing_weights_works(checkpoint):
    with pytest.raises(InputError, match=r"Download open_clip_model.* from lab/small") as caught:
        ClipEncoder("Small:web")
    folder = str(caught.value).rpartition("into the folder ")[2].removesuffix(".")
    Path(folder).mkdir(parents=True)
    shutil.copy(checkpoint, f"{folder}/open_clip_pytorch_model.bin")
    assert_is_the_published_model(ClipEncoder("Small:web"), checkpoint)


def test_the_default_model_is_never_replaced_by_the_demos():
    with pytest.raises(InputError, match=f"{DEFAULT_MODEL} are not on this machine.*laion/CLIP-ViT-B-32"):
        ClipEncoder()


def test_a_checkpoint_is_recorded_by_full_path_and_found_in_the_models_folder_later(checkpoint, monkeypatch):
    monkeypatch.chdir(checkpoint.parent)
    name = ClipEncoder("Small:small.pt").name
    assert name == f"Small:{checkpoint}"
    models_folder().mkdir(parents=True)
    moved = checkpoint.rename(models_folder() / checkpoint.name)
    assert_is_the_published_model(ClipEncoder(name), moved)


def test_a_folder_and_a_hub_name_state_their_own_settings(checkpoint, tmp_path, monkeypatch):
    config = {"model_cfg": {**ARCHITECTURE, "quick_gelu": True}, "preprocess_cfg": TRAINED_WITH | {"quick_gelu": None}}
    (tmp_path / CONFIG_FILE).write_text(json.dumps(config))
    assert_is_the_published_model(ClipEncoder(str(tmp_path)), checkpoint)

    with pytest.raises(InputError, match=f"Download {CONFIG_FILE} and"):
        ClipEncoder("hf-hub:lab/small")
    fetch = lambda repository, filename="small.pt": str(tmp_path / filename)  # noqa: E731
    monkeypatch.setattr(pretrained, "download_pretrained_from_hf", fetch)
    assert_is_the_published_model(ClipEncoder("hf-hub:lab/small"), checkpoint)


def test_the_demo_model_is_small_and_is_an_ordinary_folder(demo_encoder, tmp_path):
    assert sum(path.stat().st_size for path in DEMO_MODEL_FOLDER.iterdir()) < 5e6
    copy = ClipEncoder(str(shutil.copytree(DEMO_MODEL_FOLDER, tmp_path / "copy")))
    np.testing.assert_allclose(copy.signature, demo_encoder.signature, atol=1e-6)
    assert demo_encoder.name == "splatnav-demo"


class Marker:
    """Creates a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_a_model_cannot_run_code(checkpoint, tmp_path):
    torch.save({"state_dict": Marker(tmp_path / "ran")}, checkpoint)
    with pytest.raises(InputError, match="plain tensors"):
        ClipEncoder(f"Small:{checkpoint}")
    assert not (tmp_path / "ran").exists()

    text = {"hf_tokenizer_name": "lab/small", "tokenizer_kwargs": {"trust_remote_code": True}}
    (tmp_path / CONFIG_FILE).write_text(json.dumps({"model_cfg": {**ARCHITECTURE, "text_cfg": text}}))
    with pytest.raises(InputError, match="code of its own"):
        ClipEncoder(str(tmp_path))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("", "neither a folder nor"),
        ("ViT-B32:openai", "similar: ViT-B-32"),
        ("ViT-B/32", "pretrained tag .openai"),
        ("Small:gone.pt", "no weights 'gone.pt'"),
        ("{folder}", "not a whole CLIP model"),
        ("Small:{folder}/cut.pt", "must be whole"),
        (f"Small:{DEMO_MODEL_FOLDER}/open_clip_model.safetensors", "fit the architecture"),
    ],
    ids=["empty", "misspelt", "no tag", "no file", "no config", "truncated", "other architecture"],
)
def test_bad_names_and_files_are_explained(name, message, checkpoint, tmp_path):
    (tmp_path / "cut.pt").write_bytes(checkpoint.read_bytes()[:5000])
    with pytest.raises(InputError, match=message):
        ClipEncoder(name.replace("{folder}", str(tmp_path)))


def test_every_model_that_needs_a_newer_timm_says_so_before_it_downloads():
    if timm_remedy() is None:
        pytest.skip("this timm is new enough")
    for architecture, tag in open_clip.list_pretrained():
        from_timm = open_clip.get_model_config(architecture)["vision_cfg"].get("timm_model_name")
        with pytest.raises(InputError, match="pip install --upgrade timm" if from_timm else "Download"):
            locate_model(f"{architecture}:{tag}")
