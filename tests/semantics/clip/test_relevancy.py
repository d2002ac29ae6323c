import numpy as np
import pytest
from scipy.special import softmax

from splatnav_ns.errors import InputError
from splatnav_ns.semantics.clip.relevancy import CANONICAL_NEGATIVES, phrases, relevancy
from splatnav_ns.semantics.grammar import subject


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("microwave", "microwave"),
        ("go to the microwave", "microwave"),
        ("  Please, FLY over to the  red Chair!", "red Chair"),
        ("could you take me to my desk, please?", "desk"),
        ("where\u2019s the phone book?", "phone book"),
        ("go and find a beach ball.", "beach ball"),
        ("theatre", "theatre"),
        ("go kart", "go kart"),
        ("fly swatter", "fly swatter"),
        ("shower", "shower"),
        ("head torch", "head torch"),
        ("the door to the garden", "door to the garden"),
        ("冷蔵庫", "冷蔵庫"),
    ],
)
def test_a_command_is_cut_down_to_its_subject(text, expected):
    assert subject(text) == expected


@pytest.mark.parametrize("text", ["", " \n", "?", "go to", "go to the"])
def test_a_text_without_a_subject_is_refused(text):
    with pytest.raises(InputError, match="names nothing"):
        subject(text)


def test_negatives_add_to_the_canonical_ones():
    assert phrases("find the mug", ["the cup", " "]) == ["mug", "cup", *CANONICAL_NEGATIVES]
    assert phrases("mug", "cup") == phrases("mug", ["cup"])


def test_relevancy_is_the_worst_pairwise_softmax():
    rng = np.random.default_rng(0)
    codes, directions = rng.normal(size=(4, 5, 8)), 0.1 * rng.normal(size=(3, 8))
    cosines = codes / np.linalg.norm(codes, axis=-1, keepdims=True) @ directions.T
    pairs = [softmax(10 * cosines[..., [0, rival]], axis=-1)[..., 0] for rival in (1, 2)]
    np.testing.assert_allclose(relevancy(codes, directions), np.min(pairs, axis=0), atol=1e-5)


def test_codes_that_were_hardly_seen_are_neutral():
    unseen, glimpsed, seen = relevancy(np.array([[0, 0], [0.001, 0], [1, 0]]), np.eye(2))
    assert unseen == 0.5 < glimpsed < 0.51
    assert seen > 0.99
