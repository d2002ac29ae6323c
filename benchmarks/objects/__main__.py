"""Find the labelled objects of the flat and the office, with the real models.

    python -m benchmarks.objects --data ../shared/data --office RUN [--fly]
    python -m benchmarks.objects --data ../shared/data --office RUN --clip ViT-B-32:laion2b_s34b_b79k
    python -m benchmarks.objects --office RUN --clip-cost

RUN is a map trained from captures/office. Give either map or both; nothing is written beside them. --clip asks that
model's codes for the same objects instead. --clip-cost times `embed` with a ViT-B/32 of random weights.

Targets: 85% of the clear labels found within 0.5 m, 85% of what is listed right, no absent thing matched, every flight
ends facing its object, and five minutes on two cores for the flat's objects or a room's codes.
"""

import argparse
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from benchmarks.objects.flights import fly_to_texts
from benchmarks.objects.labels import TOLERANCE, absent_texts, pair, read_labels
from splatnav_ns import TextSearch, load_map
from splatnav_ns.semantics import detect_objects, embed_map
from splatnav_ns.semantics.defaults import DEFAULT_DETECTOR


@contextmanager
def timed(what):
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    print(f"  {what} took {time.perf_counter() - wall:.0f} s, and {time.process_time() - cpu:.0f} s of CPU")


def share(what, count, total):
    print(f"  {what}: {count} of {total} ({count / max(total, 1):.0%})")


def report_objects(scene, labels):
    items = scene.objects.items
    pairs = pair(labels, [(item.name, scene.frame.to_user(item.position)) for item in items])
    clear = [index for index, label in enumerate(labels) if label.kind == "clear"]
    share("found", len(pairs.keys() & clear), len(clear))
    share("right", len(pairs), len(items))
    print("  missed:", ", ".join(labels[index].names[0] for index in clear if index not in pairs))
    print("  wrong:", ", ".join(item.label for index, item in enumerate(items) if index not in pairs.values()))


def report_codes(scene, search, labels):
    """CLIP lists nothing by itself, so it is asked for each name that has a label."""
    for kind in ("clear", "other"):
        names = sorted({label.names[0] for label in labels if label.kind == kind})
        listed = [
            (name, scene.frame.to_user(match.position)) for name in names for match in search.query(name, limit=50)
        ]
        pairs = pair(labels, listed)
        wanted = [index for index, label in enumerate(labels) if label.kind == kind]
        share(f"{kind} labels found", len(pairs.keys() & wanted), len(wanted))
        share("their matches right", len(pairs), len(listed))
        firsts = dict(reversed(listed))
        share("first match right", len(pair(labels, list(firsts.items()))), len(names))


def report_absent(search, texts):
    matched = [f"{text} ({found[0].label or 'clip'})" for text in texts if (found := search.query(text))]
    print(f"  absent things matched: {len(matched)} of {len(texts)}", *matched)


def random_clip(folder):
    import open_clip
    import torch

    torch.save(open_clip.create_model("ViT-B-32").state_dict(), folder / "random.pt")
    return f"ViT-B-32:{folder / 'random.pt'}"


def measure(name, path, options, scratch):
    scene = replace(load_map(path, frame="dataset"), semantics=None, objects=None)
    labels, cache = read_labels(name), options.cache or scratch
    print(f"{name}: {len(scene):,} Gaussians; a match is within {TOLERANCE} m")
    if options.clip or options.clip_cost:
        model = options.clip or random_clip(scratch)
        with timed("embedding"):
            scene = embed_map(scene, model=model, cache=cache)
        if options.clip:
            report_codes(scene, search := TextSearch(scene), labels)
            report_absent(search, absent_texts(name))
        return
    with timed("detection"):
        scene = detect_objects(scene, model=options.detector, cache=cache)
    report_objects(scene, labels)
    report_absent(TextSearch(scene), absent_texts(name))
    if options.fly and name == "office":
        fly_to_texts(scene, labels, scratch)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, help="the folder that holds scenes/flat")
    parser.add_argument("--office", type=Path, help="a run trained from captures/office")
    parser.add_argument("--detector", default=DEFAULT_DETECTOR)
    parser.add_argument("--clip", help="a CLIP model, to score instead of the detector")
    parser.add_argument("--clip-cost", action="store_true")
    parser.add_argument("--fly", action="store_true", help="also fly to four texts in the office")
    parser.add_argument("--cache", type=Path, help="keep the models' outputs here; the times then mean nothing")
    options = parser.parse_args()
    maps = {"flat": options.data and options.data / "scenes" / "flat", "office": options.office}
    if not any(maps.values()):
        parser.error("give --data, --office or both")
    for name, path in maps.items():
        if path:
            with tempfile.TemporaryDirectory() as scratch:
                measure(name, path, options, Path(scratch))


if __name__ == "__main__":
    main()
