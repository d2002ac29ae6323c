"""Every release's programs keep working, and its files open whole. `record.py` makes what they are held to."""

import functools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from splatnav_ns import Planner, Sphere, load_map
from splatnav_ns.flight.report.log import read_log
from tests.compatibility import interface
from tests.compatibility.record import RUN
from tests.compatibility.uses import USES, outcome

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def files(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "files")


@pytest.fixture
def promised(files):
    return json.loads((files / "promises.json").read_text())


def takes_the_same_calls(old, new):
    """Whether every call that fitted the parameters `old` fits `new`. Both are as `interface.parameters` gives them."""
    old, new = old.split(), new.split()
    positional = next((old[:index] for index, word in enumerate(old) if word.startswith("*")), old)
    in_place = [word.rstrip("=") for word in new[: len(positional)]] == [word.rstrip("=") for word in positional]
    kept = all(word == "*" or word in new or f"{word}=" in new for word in old)
    return in_place and kept and all(word in old or word.endswith("=") or word.startswith("*") for word in new)


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        *((new, True) for new in ("a b= * c", "a= b= d= * c= e=", "a b= c", "a b= * c **rest")),
        *(
            (new, False)
            for new in ("b= a * c", "a * b= c", "a b * c", "a b= *", "a b= * c d", "x b= * c", "a d= b= * c")
        ),
    ],
)
def test_the_rule_for_parameters(new, fits):
    assert takes_the_same_calls("a b= * c", new) == fits


def test_names_and_parameters(promised):
    now = interface.names()
    assert [name for name in promised["names"] if name not in now] == []
    changed = {name: (old, now[name]) for name, old in promised["names"].items() if old is not None}
    assert {
        name: pair for name, pair in changed.items() if not (pair[1] is not None and takes_the_same_calls(*pair))
    } == {}


def test_flags_and_their_choices(promised):
    now = interface.flags()
    for command, flags in promised["flags"].items():
        assert set(flags) - set(now[command]) == set(), command
        for flag, choices in flags.items():  # A flag may come to take any text in place of a few choices.
            assert not now[command][flag] or set(choices.split()) <= set(now[command][flag].split()), (command, flag)


def test_training_options(promised):
    from method_configs.methods import splatnav, splatnav_sparse

    assert promised["training"]
    for method in (splatnav, splatnav_sparse):
        for option in promised["training"]:
            functools.reduce(getattr, option.split("."), method.config)


@pytest.mark.parametrize("use", USES)
def test_commands_give_the_same_fields_from_the_stored_files(use, files, promised, run_command):
    now = outcome(use, files, functools.partial(run_command, status=None))
    for name, fields in promised["outputs"][use].items():
        if name.endswith(".csv"):  # Programs read columns by their place too.
            assert now[name][: len(fields)] == fields
        assert [field for field in fields if field not in now[name]] == [], name


@pytest.mark.parametrize("path", ["scan.ply", RUN])
def test_a_map_keeps_its_frame_calibration_codes_and_views(path, files, promised, capsys):
    scene, then = load_map(files / path), promised["maps"][path]
    assert (len(scene), len(scene.views)) == (then["count"], then["views"])
    assert scene.frame.scale_stated and scene.frame.up_stated and "Warning" not in capsys.readouterr().err
    for name, values in (("means", scene.means), ("scales", scene.scales), ("codes", scene.semantics.codes)):
        np.testing.assert_allclose(values[: len(then[name])], then[name], atol=1e-5)


def test_a_plan_is_certified_again(files, promised):
    planner = Planner(load_map(files / "scan.ply"), robot=Sphere(0.15), v_max=1.0, a_max=1.0)
    plan = planner.load_plan(files / "plan.npz")
    assert {"length": plan.length, "duration": plan.trajectory.duration} == pytest.approx(promised["plan"], rel=1e-4)


def test_a_flight_log_is_read_to_its_last_row(files):
    header, *rows = (line.split(",") for line in (files / "flight.csv").read_text().splitlines())
    log, last = read_log(files / "flight.csv"), dict(zip(header, rows[-1], strict=True))
    assert {len(log[column]) for column in header} == {len(rows)}
    assert (log["state"][-1], log["true_y"][-1]) == (last["state"], float(last["true_y"]))


def test_nerfstudio_evaluates_a_run_as_it_did(files, promised, run_command):
    run_command("ns-eval", "--load-config", f"{RUN}/config.yml", "--output-path", "eval.json", cwd=files)
    assert json.loads((files / "eval.json").read_text())["results"]["psnr"] == pytest.approx(promised["psnr"], abs=0.1)
