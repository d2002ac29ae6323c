"""Record a release for the tests to hold later commits to.

python -m tests.compatibility.record RELEASE/.venv/bin tests/compatibility/releases/VERSION
"""

import argparse
import json
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.compatibility.uses import USES, outcome

HERE = Path(__file__).resolve().parent
RUN = "outputs/photos/splatnav/run"
TYPED = {
    "queries.csv": "start_x,start_y,start_z,goal_x,goal_y,goal_z\n0.2,1,1.1,2.3,0.9,1.2\n0.2,1,1.1,0,0,9\n",
    "guess.tum": "0  0.22 0.98 1.12  0 0.707 -0.707 0\n",
    "flight.toml": """\
version = 1
map = "scan.ply"
sim = true
sim-speed = inf
scheme = "vio"
radius = 0.12
margin = 0.13
v-max = 1
a-max = 1
start = [0.2, 1, 1.1]
goal = [[0.2, 0.6, 1.1]]
keep-out = [[-3, -2, 0, -2, -1, 2.5]]
finish = "hold"
""",
}
TRAIN = (
    "ns-train splatnav --data photos --timestamp run --vis tensorboard --max-num-iterations 30 "
    "--pipeline.model.sh-degree 1 --pipeline.model.clip-model splatnav-demo --pipeline.model.code-length 4 "
    "--pipeline.model.crop-sizes 0.5 --pipeline.model.warmup-length 100"
)
GEOMETRY = """
import json, sys, splatnav_ns
scene = splatnav_ns.load_map(sys.argv[1])
print(json.dumps({
    "count": len(scene), "views": len(scene.views), "means": scene.means[:5].tolist(),
    "scales": scene.scales[:5].tolist(), "codes": scene.semantics.codes[:2].tolist(),
}))
"""
"""A program that prints a sample of a map as it is loaded."""


def record(commands, folder, demo):
    def run(name, *words, cwd=folder):
        return subprocess.run([commands / name, *words], cwd=cwd, capture_output=True, text=True)

    def do(*words):
        result = run(*words)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    if demo is None:
        do("ns-splatnav-demo", "--headless", "--output", "../demo")
    else:
        shutil.copytree(demo, folder.parent / "demo")
    for name, text in TYPED.items():
        (folder / name).write_text(text)
    do("python", "-I", HERE / "make_inputs.py")
    do(*shlex.split("ns-splatnav-map calibrate --map scan.ply --points 0 0 0 1 0 0 --distance 1.25 --up -y"))
    do(*shlex.split(TRAIN))
    do(*shlex.split(f"ns-splatnav-map calibrate --map {RUN} --points 0 0 0 1 0 0 --distance 2 --up +z"))
    do("ns-eval", "--load-config", f"{RUN}/config.yml", "--output-path", "../eval.json")
    for events in (folder / RUN).glob("events.*"):
        events.unlink()
    views = folder / RUN / "splatnav" / "views.json"  # It has the photos' full paths: pretend that the run has moved.
    views.write_text(views.read_text().replace(str(folder), "/elsewhere"))

    outputs, kept = {}, {"plan": {"000.npz": "plan.npz"}, "fly": {"flight.csv": "flight.csv"}}
    for use in USES:
        copy = shutil.copytree(folder, folder.with_name(use))
        outputs[use] = outcome(use, copy, run)
        for name, as_name in kept.get(use, {}).items():
            shutil.copy(copy / "out" / name, folder / as_name)
    plan = json.loads((folder.parent / "plan" / "out" / "summary.json").read_text())["plans"][0]
    return {
        **json.loads(do("python", "-I", HERE / "interface.py")),
        "outputs": outputs,
        "maps": {path: json.loads(do("python", "-c", GEOMETRY, path)) for path in ("scan.ply", RUN)},
        "psnr": json.loads((folder.parent / "eval.json").read_text())["results"]["psnr"],
        "plan": {key: plan[key] for key in ("length", "duration")},
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commands", type=Path, help="the release's folder of commands")
    parser.add_argument("output", type=Path, help="a new folder")
    parser.add_argument("--demo", type=Path, help="the output of the release's demo, if it is at hand")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        files = Path(scratch).resolve() / "files"
        files.mkdir()
        promises = record(options.commands.absolute(), files, options.demo)
        shutil.copytree(files, options.output)
    (options.output / "promises.json").write_text(json.dumps(promises, indent=1) + "\n")
