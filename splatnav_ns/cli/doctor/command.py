"""The command. Its checks run in another process, so that a library that crashes on loading is a finding too."""

import multiprocessing
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Literal

from splatnav_ns.cli.doctor.checks import Finding, all_checks, attempt
from splatnav_ns.cli.runner import run
from splatnav_ns.errors import SplatNavError
from splatnav_ns.files.atomic import to_json
from splatnav_ns.terminal import printable

_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Doctor:
    """Check the installation, the device and the downloads, and print what a bug report needs."""

    device: Literal["auto", "cpu", "cuda"] = "auto"
    """The device to check. cuda also compiles gsplat again, if that has failed before."""
    download: bool = False
    """Fetch the default models and the learned features' weights, for later use offline. Else nothing is sent."""
    json: bool = False
    """Print the same as JSON."""

    def run(self) -> None:
        findings = {}
        for name, finding in examine(all_checks(device=self.device, download=self.download), online=self.download):
            findings[name] = finding = replace(finding, text=_without_home(finding.text))
            if not self.json:
                print(printable(f"{finding.status:8}{name}: {finding.text}"), flush=True)
        if self.json:
            print(to_json({"version": _VERSION, "checks": {name: asdict(each) for name, each in findings.items()}}))
        if problems := [name for name, finding in findings.items() if finding.status == "problem"]:
            raise SplatNavError(f"These need mending: {', '.join(problems)}.")


def examine(checks: Mapping[str, Callable[[], Finding]], *, online: bool) -> Iterator[tuple[str, Finding]]:
    """Each check's name and finding. They share a process, and so its imports, until one brings it down."""
    waiting = list(checks)
    while waiting:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare, (online,)) as process:
            try:
                while waiting:
                    yield waiting[0], process.submit(attempt, checks[waiting[0]]).result()
                    del waiting[0]
            except BrokenProcessPool:
                crash = "It crashed Python: memory ran out, or a library does not fit this machine. Install again."
                yield waiting.pop(0), Finding("problem", crash)


def _prepare(online: bool) -> None:
    """Keep the libraries' chatter out of the report and, unless `online`, Hugging Face's to its cache."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    warnings.simplefilter("ignore")
    if not online:
        os.environ["HF_HUB_OFFLINE"] = "1"


def _without_home(text: str) -> str:
    """A report is pasted in public, and the home folder names the user."""
    home = str(Path.home()).rstrip(os.sep)
    return text.replace(home + os.sep, "~" + os.sep) if home else text


def main() -> None:
    run(Doctor)
