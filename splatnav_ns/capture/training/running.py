"""`ns-train splatnav` in a process of its own, with a progress bar for its output, resumed if it was cut short."""

import re
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO

from splatnav_ns.capture.training.recipe import Recipe
from splatnav_ns.errors import SplatNavError
from splatnav_ns.terminal import progress, say

_STEP = re.compile(r"^(?:\x1b\[[\d;]*\w|\s)*(\d+) \(\d+\.\d+%\)")
_STEPS_A_SAVE = 500


def train(dataset: Path, stage: Path, recipe: Recipe, parser_flags: Sequence[object]) -> Path:
    """Returns the run's folder, which is inside `stage`."""
    run, finished, log = stage / "map" / "splatnav" / "run", stage / "trained", stage / "training.log"
    if finished.exists():
        return run
    checkpoints = sorted((run / "nerfstudio_models").glob("step-*.ckpt"))
    done = int(checkpoints[-1].stem.removeprefix("step-")) + 1 if checkpoints else 0
    if done:
        say(f"Training goes on from step {done}.")
    flags = [
        *("--data", dataset.absolute(), "--output-dir", stage.absolute(), "--experiment-name", "map"),
        *("--timestamp", "run", "--max-num-iterations", max(recipe.steps - done, 1), "--steps-per-save", _STEPS_A_SAVE),
        *(("--load-dir", checkpoints[-1].parent.absolute()) if done else ()),
        *("--vis", "tensorboard", "--steps-per-eval-image", 0, "--steps-per-eval-all-images", 0),
        *("--logging.local-writer.max-log-size", 0, "--logging.profiler", "none", "--pipeline.model.semantics", False),
        *("nerfstudio-data", "--eval-mode", "all", "--downscale-factor", recipe.downscale, *parser_flags),
    ]
    # Nerfstudio's use of torch draws warnings that its user can do nothing about.
    command = [sys.executable, "-u", "-W", "ignore", "-m", "nerfstudio.scripts.train", "splatnav", *map(str, flags)]
    with log.open("a") as file:
        status = _run(command, file, range(done, recipe.steps))
    if status == -signal.SIGKILL:
        raise SplatNavError("Training was killed, most likely for lack of memory. Free some, and run this again.")
    if status:
        raise SplatNavError(f"Training failed, for the reason above. Nerfstudio's own output is in {log}.")
    finished.touch()
    return run


def _run(command: Sequence[str], log: IO[str], steps: range) -> int:
    """Our own messages come through on standard error. Nerfstudio's tables, on standard output, go to the `log`."""
    # In a session of its own, Ctrl-C reaches only us, and not as a traceback from there too.
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True, errors="replace", start_new_session=True
    ) as process:
        try:
            assert process.stdout
            reported = _reported_steps(process.stdout, log)
            reached = next(reported, steps.stop)  # The survey comes first, with bars of its own.
            for step in progress(steps, "Training, step"):
                while reached < step - 10:  # Only every tenth is reported.
                    reached = next(reported, steps.stop)
            log.writelines(process.stdout)
            return process.wait()
        finally:
            process.kill()


def _reported_steps(lines: Iterable[str], log: IO[str]) -> Iterator[int]:
    for line in lines:
        log.write(line)
        if match := _STEP.match(line):
            yield int(match[1])
