"""The manual's examples run, its flags exist and its links lead somewhere."""

import functools
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BIN = Path(sys.executable).parent
BLOCK = re.compile(r"(<!-- not run: [^\n]*-->\s*)?```(bash|python)\n(.*?)```", re.DOTALL)


def blocks(page, language, *, runnable):
    found = BLOCK.findall(page.read_text())
    return [code for excuse, kind, code in found if kind == language and runnable != bool(excuse)]


def has_examples(page):
    return blocks(page, "bash", runnable=True) or blocks(page, "python", runnable=True)


@functools.cache
def help_of(*command):
    return subprocess.run([BIN / command[0], *command[1:], "--help"], capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, demo_dir, tmp_path):
    shutil.copytree(demo_dir, tmp_path / "demo")
    environment = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    for language, shell in (("bash", ["bash", "-euo", "pipefail", "-c"]), ("python", [sys.executable, "-c"])):
        script = "\n".join(blocks(page, language, runnable=True))
        result = subprocess.run(
            [*shell, script], cwd=tmp_path, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        assert result.returncode == 0, f"{script}\n{result.stdout}\n{result.stderr}"


def test_examples_that_cannot_run_use_real_flags():
    lines = [
        re.split("#|--ros-args", line)[0].split()
        for page in PAGES
        for code in blocks(page, "bash", runnable=False)
        for line in code.replace("\\\n", " ").splitlines()
        if line.startswith("ns-splatnav-")
    ]
    assert lines
    for words in lines:
        known = re.findall(r"--[\w.-]+", help_of(*words[: 2 if words[0] == "ns-splatnav-map" else 1]))
        assert {word for word in words if word.startswith("--")} <= set(known), words


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
