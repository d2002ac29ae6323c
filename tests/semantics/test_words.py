"""Searching a map's stored objects, alone and beside CLIP codes."""

import json
import subprocess
import sys

import numpy as np
import pytest

from splatnav_ns import InputError, Planner, Sphere, save_map
from splatnav_ns.cli.flags.text import TextOptions
from splatnav_ns.cli.query import Query
from splatnav_ns.cli.text_goal import choose_viewpoint, find_text
from splatnav_ns.maps import GaussianMap
from splatnav_ns.semantics import NoMatchError, TextSearch
from tests.semantics.rooms import FURNITURE, box_points, furnished, room
from tests.semantics.toys import AxisWords, feature, floor_with

THINGS = [
    *FURNITURE,
    ("potted plant", (-2, 2, 0.6), (0.6, 0.6, 1.2)),
    ("potted plant", (3, 1.3, 0.6), (0.6, 0.6, 1.2)),
    ("backpack", (3, -0.4, 0.6), (0.3, 0.3, 0.4)),
    ("backpack", (-0.3, 0, 0.2), (0.3, 0.3, 0.4)),
    ("cup", (-2, -2, 0.9), (0.1, 0.1, 0.1)),
    ("refrigerator", (-2, -1, 0.9), (0.6, 0.6, 1.8)),
]
CHAIRS = ["chair 1", "chair 2", "chair 3", "chair 4"]


@pytest.fixture(scope="module")
def scene():
    """Its sentence encoder cannot be loaded."""
    return furnished(room(), THINGS, text_model="owner/absent")


def labels(search, text, *negatives, **options):
    return [match.label for match in search.query(text, negatives, **options)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Go to the Couch.", ["couch 1"]),
        ("sofa", ["couch 1"]),
        ("the big red sofa", ["couch 1"]),
        ("chairs", CHAIRS),
        ("chair 3", ["chair 3"]),
        ("chair #9", []),
        ("somewhere to sit", [*CHAIRS, "couch 1"]),
        ("bed", []),
        ("the plant next to the couch", ["potted plant 2"]),
        ("the plant nearest to the fridge", ["potted plant 1"]),
        ("the plant farthest from the couch", ["potted plant 1"]),
        ("the backpack on the couch", ["backpack 1"]),
        ("the backpack under the table", ["backpack 2"]),
        ("the backpack on the table", []),
        ("the cup on the table", ["cup 1"]),
        ("the cup under the table", []),
        ("the table under the cup", ["dining table 1"]),
        ("the chair on the table", []),
        ("the fridge next to the couch", []),
        ("the chair next to the sink", []),
        ("the chair left of the table", []),
        ("the couch near the couch", []),
    ],
)
def test_names_and_relations_need_no_model(scene, text, expected, capsys):
    assert labels(TextSearch(scene), text) == expected
    assert capsys.readouterr().err == ""


def test_nearest_and_farthest_count_from_the_origin(scene):
    search = TextSearch(scene)
    assert labels(search, "the nearest chair", origin=(2, -2, 1))[0] == "chair 4"
    assert labels(search, "the farthest chair", origin=(2, -2, 1))[0] == "chair 1"
    assert labels(search, "the couch next to the nearest plant", origin=(3, 3, 1)) == ["couch 1"]
    assert labels(search, "the couch next to the nearest plant", origin=(-3, 3, 1)) == []
    with pytest.raises(InputError, match="start"):
        search.query("the nearest chair")


def test_negatives_and_the_minimum_score_apply_to_objects(scene):
    search = TextSearch(scene)
    assert labels(search, "seat", "chair") == ["couch 1"]
    assert labels(search, "chair", "chair 2", "sofa") == ["chair 1", "chair 3", "chair 4"]
    assert labels(search, "chair", min_score=0.975) == CHAIRS[:2]


@pytest.mark.parametrize(
    ("text", "min_score", "reason"),
    [
        ("sofa", 0.95, "best rejected is couch 1 at 3.00 0.00 0.40, with score 0.93 from objects; a match needs 0.95"),
        ("bed", 0.55, "Its objects are: chair, dining table, cup"),
        ("the cup on the couch", 0.55, '"cup" is found, but not on the couch'),
        ("the cup by the sink", 0.55, '"sink" is not found'),
        ("the cup behind the couch", 0.55, '"behind" is not understood'),
    ],
)
def test_no_match_says_why(scene, text, min_score, reason):
    with pytest.raises(NoMatchError, match=reason):
        TextSearch(scene).best(text, min_score=min_score)


def test_relevancy_marks_the_object_meant(scene):
    lit = scene.means[TextSearch(scene).relevancy("chair 2") > 0.5]
    assert len(lit) > 200
    np.testing.assert_allclose([lit.min(axis=0), lit.max(axis=0)], [(0.1, 0.5, 0), (0.5, 0.9, 0.8)], atol=0.06)


def test_clip_answers_for_everything_else_and_backs_what_it_agrees_with(capsys):
    class Words(AxisWords):
        def encode_texts(self, texts):
            return super().encode_texts([text.removeprefix("red ") for text in texts])

    scene = floor_with((-2, 0, 0.2, feature(mug=0.33)), (2, 2, 0.2, feature(mug=0.3, giraffe=0.4)))
    cups = [("cup", (1, 0, 0), (0.3, 0.3, 0.1)), ("cup", (-2, 0, 0), (0.3, 0.3, 0.1))]
    search = TextSearch(furnished(scene, cups, text_model="owner/absent"), model=Words())
    answer = [(match.label, match.source) for match in search.query("red mug")]
    assert answer == [("cup 2", "objects+clip"), ("cup 1", "objects"), ("", "clip")]
    assert [match.source for match in search.query("mug")] == ["objects"] * 2
    assert search.best("giraffe").source == "clip"
    assert labels(search, "the cup nearest to the giraffe") == ["cup 1"]
    assert capsys.readouterr().err.count("owner/absent is not on this machine") == 1


def test_clip_takes_a_phrase_whole_if_the_map_lacks_its_second_thing():
    class Words(AxisWords):
        def encode_texts(self, texts):
            return super().encode_texts([text.replace("mug on a giraffe", "mug") for text in texts])

    mug = (-2, 0, 0.2, feature(mug=0.33))
    (match,) = TextSearch(floor_with(mug), model=Words()).query("go to the mug on a giraffe")
    np.testing.assert_allclose(match.position[:2], (-2, 0), atol=0.1)
    apart = floor_with(mug, (2, 2, 0.2, feature(giraffe=0.4)))
    assert TextSearch(apart, model=Words()).query("go to the mug on a giraffe") == []


def test_the_real_sentence_encoder_takes_paraphrases_and_refuses_neighbours(real_models):
    search = TextSearch(furnished(room(), THINGS))
    for text, names in {
        "a place to sit down": {"chair", "couch"},
        "sectional sofa": {"couch"},
        "plant in a pot": {"potted plant"},
        "where the milk is kept cold": {"refrigerator"},
        **{text: set() for text in ("wheelchair", "car seat", "sleeping bag", "ping pong table", "egg", "\udcff")},
    }.items():
        assert {label.rpartition(" ")[0] for label in labels(search, text)} == names, text
    assert labels(search, "a place to sit down", "sectional sofa") == CHAIRS


def test_a_stored_name_needs_no_torch(tmp_path):
    save_map(furnished(floor_with(), THINGS), tmp_path / "map.ply")
    for package in ("torch", "transformers", "open_clip", "huggingface_hub"):
        (tmp_path / f"{package}.py").write_text("raise ImportError('it is not installed')")
    program = "from splatnav_ns.cli.query import main; main()"

    def query(text):
        command = sys.executable, "-c", program, "--map", tmp_path / "map.ply", "--json", "--text", text
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)  # Its modules come first.

    named, other = query("the plant next to the sofa"), query("something green")
    assert (named.returncode, named.stderr) == (0, "")
    assert [(match["label"], match["source"]) for match in json.loads(named.stdout)["matches"]] == [
        ("potted plant 2", "objects")
    ]
    assert other.returncode == 1 and "need torch" in other.stderr and "Its objects are: chair" in other.stderr


def test_the_query_command_takes_a_start_in_the_users_frame(call, scene, tmp_path):
    save_map(scene, tmp_path / "map.ply")
    args = "--map", tmp_path / "map.ply", "--scale", 10, "--frame", "dataset", "--text", "the nearest plant"
    assert "--start" in call(Query, *args, status=2).err
    assert call(Query, *args, "--start", 2.5, 2, 1).out.splitlines()[1].endswith("objects      potted plant 2")


def test_an_ambiguous_goal_is_listed_before_any_start_is_known(scene, capsys):
    find_text(scene, "chair", TextOptions(negatives=("chair 1",)))
    listed = capsys.readouterr().err
    assert '"chair" fits 3 things' in listed
    assert [label in listed for label in CHAIRS] == [False, True, True, True]
    with pytest.raises(NoMatchError, match="best rejected"):
        find_text(scene, "sofa", TextOptions(min_score=0.99))


def test_a_goal_that_is_walled_in_gives_way_to_the_next_of_its_kind(capsys):
    chairs = [("chair", (x, 0, 0.5), (0.4, 0.4, 0.4)) for x in (-1.5, 2)]
    scene = furnished(GaussianMap.from_colors(box_points((-1.5, 0, 0.5), (1, 1, 1)), 0.05), chairs)
    planner = Planner(scene, robot=Sphere(0.2), v_max=1, a_max=1, bounds=[(-3, -2, 0), (3, 2, 1.5)])
    viewpoint = choose_viewpoint(scene, planner, (-0.5, 0, 1), find_text(scene, "the nearest chair"))
    assert np.linalg.norm(viewpoint.position - (2, 0, 0.5)) < 1.5
    assert "Passing over chair 1" in capsys.readouterr().err
