"""Train the demo's CLIP model, which knows its four objects and nothing else.

    python scripts/train_demo_clip.py [FOLDER]

It learns from crops of rendered views, in rooms that are painted differently from the demo's own. Besides the
objects it has two classes: the background, which the canonical negatives name, and all other words, which no image
shows. The result is a folder in open_clip's layout, loaded as any user's model is.
"""

import sys
from pathlib import Path

import cv2
import numpy as np
import open_clip
import torch
from safetensors.torch import save
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy

from splatnav_ns.files.atomic import make_folder, write_json
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at
from splatnav_ns.maps.obstacles import map_obstacles
from splatnav_ns.rendering import Renderer
from splatnav_ns.semantics.clip.models import CONFIG_FILE, DEMO_MODEL_FOLDER
from splatnav_ns.semantics.clip.relevancy import CANONICAL_NEGATIVES
from splatnav_ns.simulation.demo_scene import build_demo_scene
from splatnav_ns.terminal import progress, say

SIDE = 32
MODEL = {
    "embed_dim": 16,
    "vision_cfg": {"image_size": SIDE, "layers": [1, 1, 1, 1], "width": 8},
    "text_cfg": {"context_length": 16, "vocab_size": 49408, "width": 16, "heads": 2, "layers": 1},
}
MEAN, STD = 0.5, 0.25
# One row for each object, in the order of DemoScene.objects.
NAMES = (
    ("keyboard", "keyboards", "computer keyboard"),
    ("beach ball", "beachball", "beach-ball", "ball", "beach balls"),
    ("phone book", "phonebook", "phone-book", "book", "telephone directory", "yellow pages"),
    ("microwave", "microwaves", "microwave oven", "oven"),
)
BACKGROUND, UNKNOWN = len(NAMES), len(NAMES) + 1
# Parts of names that mean something else alone. The empty phrase becomes a run of unknown words.
OTHER_WORDS = ("computer", "beach", "phone", "telephone", "yellow", "-", "", "", "", "")
CAPTIONS = (*NAMES, CANONICAL_NEGATIVES, OTHER_WORDS)
UNKNOWN_WORD = "giraffe"
VIEWS_PER_ROOM, CROPS_PER_VIEW = 300, 60
STEPS, BATCH, CAPTIONS_PER_CLASS = 2400, 128, 6
SHARPNESS = 8


def random_view(demo, obstacles, rng):
    """A pose in free space. Most face an object, since few would by chance."""
    targets = [*demo.objects.values(), None, None]
    target = targets[rng.integers(len(targets))]
    while True:
        eye = rng.uniform(*demo.bounds)
        if obstacles.distance(eye[None])[0] < 0.25:
            continue
        if target is None:
            return look_at(eye, eye + rng.normal(0, (1, 1, 0.4)))
        reach = np.linalg.norm(target - eye)
        if obstacles.raycast(eye, (target - eye) / reach, reach) > reach - 0.35:
            return look_at(eye, target + rng.normal(0, 0.12 * reach, 3))


def render_crops(room_seeds, views, rng):
    """Crops (N, SIDE, SIDE, 3), and the probability of each class (N, classes): how much of the middle it fills."""
    bell = cv2.getGaussianKernel(SIDE, 0.22 * SIDE)
    window = bell @ bell.T
    crops, shares = [], []
    for seed in room_seeds:
        demo = build_demo_scene(seed=seed)
        renderer, obstacles = Renderer(demo.map), map_obstacles(demo.map)
        members = (demo.labels[:, None] == np.arange(len(NAMES))).astype(np.float32)
        for _ in progress(range(views), "Rendering"):
            height = int(rng.integers(90, 240))
            camera = PinholeCamera.from_fov(height * 4 // 3, height, rng.uniform(55, 95))
            pose = random_view(demo, obstacles, rng)
            image, masks = renderer.render(camera, pose).image, renderer.render_features(camera, pose, members)
            on_objects = np.argwhere(masks.sum(axis=2) > 0.5)
            for crop in range(CROPS_PER_VIEW):
                side = round(height * 0.12 * 5 ** rng.random())
                centre = rng.uniform(0, image.shape[:2])
                if len(on_objects) and crop % 2:
                    centre = rng.normal(rng.choice(on_objects), 0.25 * side)
                y, x = np.clip(centre - side / 2, 0, np.subtract(image.shape[:2], side)).astype(int)
                pixels, mask = (
                    cv2.resize(full[y : y + side, x : x + side], (SIDE, SIDE), interpolation=cv2.INTER_AREA)
                    for full in (image, masks)
                )
                crops.append(pixels)
                shares.append(np.tensordot(window, mask, 2))
    objects = np.interp(shares, (0.02, 0.1), (0, 1))
    classes = np.column_stack([objects, np.maximum(1 - objects.sum(axis=1), 0), np.zeros(len(objects))])
    return torch.from_numpy(np.array(crops)), torch.from_numpy(classes / classes.sum(axis=1, keepdims=True)).float()


def normalized(crops):
    return (crops.permute(0, 3, 1, 2) / 255 - MEAN) / STD


def augmented(crops):
    """Another exposure, white balance and noise."""
    gain = 1 + 0.12 * torch.randn(len(crops), 1, 1, 1) + 0.04 * torch.randn(len(crops), 1, 1, 3)
    return normalized((gain * crops + 6 * torch.rand(len(crops), 1, 1, 1) * torch.randn(crops.shape)).clamp(0, 255))


def caption_tokens(tokenizer, rng, count=400):
    """(classes, count, context) captions, with unknown words standing in for whatever else a user may say."""

    def caption(phrases):
        before, after = ([UNKNOWN_WORD] * rng.choice([0, 0, 0, 1, 1, 2, 3, 5]) for _ in range(2))
        return " ".join([*before, rng.choice(phrases), *after])

    return torch.stack([tokenizer([caption(phrases) for _ in range(count)]) for phrases in CAPTIONS])


def silence_unknown_words(model, tokenizer):
    """Hold every token outside the captions at zero, so that what is learnt of one unknown word holds for all."""
    known = torch.zeros(MODEL["text_cfg"]["vocab_size"], 1)
    known[tokenizer([phrase for phrases in CAPTIONS for phrase in phrases])] = 1
    model.token_embedding.weight.data = torch.where(known > 0, 10 * model.token_embedding.weight.data, 0)
    model.token_embedding.weight.register_hook(lambda gradient: gradient * known)


def train(crops, classes, rng):
    model = open_clip.CLIP(**MODEL)
    tokenizer = open_clip.SimpleTokenizer(context_length=MODEL["text_cfg"]["context_length"])
    silence_unknown_words(model, tokenizer)
    captions = caption_tokens(tokenizer, rng)
    caption_classes = torch.arange(len(CAPTIONS)).repeat_interleave(CAPTIONS_PER_CLASS)
    optimizer = torch.optim.AdamW(model.parameters(), weight_decay=0.02, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 4e-3, total_steps=STEPS, pct_start=0.1)
    for _ in progress(range(STEPS), "Training"):
        batch = torch.randint(len(crops), (BATCH,))
        tokens = captions[:, torch.randint(captions.shape[1], (CAPTIONS_PER_CLASS,))].flatten(0, 1)
        images = model.encode_image(augmented(crops[batch]), normalize=True)
        texts = model.encode_text(tokens, normalize=True)
        # The loss is on relevancy itself: a caption must beat the background where its object shows, and only there.
        centres = texts.view(len(CAPTIONS), CAPTIONS_PER_CLASS, -1).mean(dim=1)
        rivals = caption_classes != BACKGROUND
        leads = SHARPNESS * images @ (texts[rivals] - centres[BACKGROUND]).T
        loss = 4 * binary_cross_entropy_with_logits(leads, classes[batch][:, caption_classes[rivals]])
        loss = loss + cross_entropy(SHARPNESS * texts @ centres.T, caption_classes)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
    return model.eval(), tokenizer


def report(model, tokenizer, crops, classes):
    with torch.no_grad():
        texts = model.encode_text(tokenizer([phrases[0] for phrases in CAPTIONS]), normalize=True)
        guesses = (model.encode_image(normalized(crops), normalize=True) @ texts.T).argmax(dim=1)
    for index, phrases in enumerate(CAPTIONS[:UNKNOWN]):
        right = (guesses[classes[:, index] == 1] == index).float()
        say(f"{'background' if index == BACKGROUND else phrases[0]}: {right.mean():.1%} of {len(right)} held-out crops")


def main(folder):
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    model, tokenizer = train(*render_crops((1, 2, 3), VIEWS_PER_ROOM, rng), rng)
    report(model, tokenizer, *render_crops((0,), 60, rng))
    state = model.state_dict()
    weights = {name: value.half() if value.is_floating_point() else value for name, value in state.items()}
    (make_folder(folder) / "open_clip_model.safetensors").write_bytes(save(weights))
    write_json(folder / CONFIG_FILE, {"model_cfg": MODEL, "preprocess_cfg": {"mean": [MEAN] * 3, "std": [STD] * 3}})


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DEMO_MODEL_FOLDER)
